#!/usr/bin/env bash
# wine.sh PREFIX PROGRAM [WORD...]: run a Windows program under Wine. A missing prefix is made.
set -euo pipefail
command -v wine >/dev/null || { echo "Wine is needed: apt-get install wine wine64" >&2; exit 1; }
export WINEPREFIX=$(realpath -m "$1") WINEDEBUG=-all LC_ALL=C.UTF-8
# Wine's own C library lacks functions that NumPy calls. The rest would open dialogues.
export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe,winemenubuilder.exe,mscoree,mshtml=d"
shift
if [ ! -e "$WINEPREFIX/.ready" ]; then
  wine winecfg -v win10 </dev/null >/dev/null 2>&1
  touch "$WINEPREFIX/.ready"
fi
# Under Wine, Python dies at start-up if one of its streams is a Unix file.
[ -p /dev/stdin ] || exec </dev/null
wine "$@" 2> >(cat >&2) | cat
