#!/usr/bin/env bash
# Makes FOLDER hold a wine prefix, and a Windows Python with the project's dependencies.
set -euo pipefail
folder=$(realpath -m "$1") python=$2
command -v micromamba >/dev/null || {
    echo "Install micromamba, which fetches conda-forge's Python for Windows." >&2
    exit 1
}
rm -rf "$folder"
mkdir -p "$folder"

micromamba create --quiet --yes --platform win-64 --prefix "$folder/python" \
    --override-channels --channel conda-forge python=3.11 pip
# On Linux that puts pip in "lib", which Windows cannot tell from "Lib".
packages=$folder/python/Lib/site-packages
mv "$folder"/python/lib/python3.11/site-packages/pip* "$packages"
rm -r "$folder/python/lib"

# pip judges markers for Linux, so what only Windows needs is named. `pip check` confirms it later.
"$python" -m pip install --quiet --constraint constraints.txt --target "$packages" \
    --platform win_amd64 --python-version 3.11 --only-binary :all: \
    '.[xlsx]' colorama hypothesis pytest pytest-asyncio pytest-timeout xlwt
rm -r "$packages"/exhaustd*

export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
wineboot --init
wine winecfg -v win10
wineserver --wait

# pydantic-core needs this DLL's one function, which wine 8 has only under its older name.
library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -e "$library" ]; then
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' \
        >"$folder/forward.def"
    x86_64-w64-mingw32-as -o "$folder/empty.o" /dev/null
    x86_64-w64-mingw32-ld --shared -e 0 -o "$library" "$folder/empty.o" "$folder/forward.def"
fi
