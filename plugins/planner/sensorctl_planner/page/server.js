// Speaking to the server. Every request carries the token that is in the page's address.

const TOKEN = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);

async function send(method, path, body) {
  const options = { method, headers: { Authorization: `Bearer ${TOKEN}` }, body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(path, options).catch(() => {
    throw new Error("The planner's server does not answer. If it was stopped, run “sensorctl serve” again.");
  });
  if (response.ok) return response;
  const json = response.headers.get("content-type") === "application/json";
  throw new Error(json ? (await response.json()).error : await response.text());
}

const ask = async (...request) => (await send(...request)).json();

// The answer to a job, from its first `status`.
async function runJob(status, onNews) {
  const { number } = status;
  try {
    while (status.running && status.number === number) {
      onNews(status);
      status = await ask("GET", "/job");
    }
  } finally {
    onNews(null);
  }
  if (status.number !== number) throw new Error("Another window of this planner has taken over.");
  if (status.error) throw new Error(status.error);
  return status.answer;
}

const query = (values) => `?${new URLSearchParams(values)}`;

// The server takes only plain names.
function plainName(name) {
  const dot = name.lastIndexOf(".");
  const stem = name.slice(0, dot < 0 ? undefined : dot).normalize();
  return stem.replace(/[^\p{L}\p{N}_ ()+.-]|^[^\p{L}\p{N}]|\.(?=\.|$)/gu, "_") + (dot < 0 ? "" : name.slice(dot));
}

function download(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
