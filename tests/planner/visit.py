"""The planner's page, driven as a person would. Each action waits for its answer."""

import base64
import io
import json
from pathlib import Path

import numpy as np
from PIL import Image

_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of files)
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.querySelector("main").dispatchEvent(event);
}"""


class Visit:
    def __init__(self, page):
        self.page = page

    def settled(self, fails=False):
        """With `fails` None, it may or may not."""
        self.page.wait_for_selector("body[aria-busy=false]")
        message = self.page.text_content("#message p")
        assert fails in (None, bool(message)), message
        return self

    def press(self, name, role="button", fails=False):
        if role == "group":
            self.page.locator("summary:visible", has_text=name).click()
        else:
            self.page.get_by_role(role, name=name, exact=True).click()
        return self.settled(fails)

    def fill(self, name, text, fails=False):
        field = self.page.locator(f"[name={name}]:visible")
        field.fill(text)
        field.blur()
        return self.settled(fails)

    def drop(self, paths, *answers, fails=False):
        """Of one file or a list. The `answers` are for the page's questions, in turn."""
        paths = map(Path, paths if isinstance(paths, list) else [paths])
        files = [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths]
        self.page.evaluate(_DROP, files)
        return self.answer(*answers, fails=fails)

    def answer(self, *answers, fails=False):
        for answer in answers:
            self.page.locator("dialog").get_by_role("button", name=answer).click()
        return self.settled(fails)

    def place_of(self, drawn, node):
        """Where a node is on the screen, before any pan or zoom."""
        points = np.vstack([drawn.node_points, drawn.link_shapes.points])
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        self.page.locator("#map .marks").scroll_into_view_if_needed()
        box = self.page.locator("#map .marks").bounding_box()
        size = np.array([box["width"], box["height"]])
        scale = (size / (high - low + 0.08 * (high - low).max())).min()
        offset = (drawn.node_points[drawn.node_ids.index(node)] - (low + high) / 2) * (1, -1)
        return (np.array([box["x"], box["y"]]) + size / 2 + scale * offset).tolist()

    def click_node(self, drawn, node):
        self.page.mouse.click(*self.place_of(drawn, node))
        return self.settled()

    def pick_site(self, name):
        if self.page.is_visible("#sites input"):
            self.page.fill("#sites input", name)
        self.page.locator("#sites li").get_by_text(name, exact=True).click()
        return self.settled()

    def download(self, name):
        """The file's content. It is also put in the working folder."""
        with self.page.expect_download() as event:
            self.press(name)
        event.value.save_as(path := Path(event.value.suggested_filename))
        return json.loads(path.read_bytes()) if name == ".json" else path.read_bytes()

    def picture(self):
        """The network as it is drawn, on white."""
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        address = self.page.evaluate("document.querySelector('#map .network').toDataURL()")
        image = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
        return np.array(Image.alpha_composite(Image.new("RGBA", image.size, "white"), image), int)

    @property
    def value(self):
        return float(self.page.get_attribute("#comparisons .objective", "data-value"))

    @property
    def standing(self):
        return self.page.inner_text("#tiles .verdict strong")
