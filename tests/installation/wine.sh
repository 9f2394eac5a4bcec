#!/usr/bin/env bash
# Install the last commit into Windows' own Python, and use it under Wine. This is no substitute for Windows.
# It needs micromamba, and Debian's packages wine, wine64 and gcc-mingw-w64-x86-64-win32.
# Give a folder as the argument to keep the installation for another run.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
uv=${UV:-$checkout/.venv/bin/uv}
scratch=${1:-$(mktemp -d)}
python=$scratch/python
mkdir -p "$scratch"
export WINEPREFIX=$scratch/wine WINEDEBUG=-all NESTMAP_OFFLINE=1
trap 'wineserver -k || true; [ $# -gt 0 ] || rm -rf "$scratch"' EXIT
unset PYTHONPATH NESTMAP_MIRROR

if [ ! -f "$python/bcryptprimitives.dll" ]; then
    timeout 300 wine wineboot -i
    timeout 60 wine winecfg -v win10
    micromamba create --quiet --yes --prefix "$python" --platform win-64 --channel conda-forge python=3.11
    # Extensions that are written in Rust ask for this function, which Wine 8 lacks.
    x86_64-w64-mingw32-gcc -shared -x c -o "$python/bcryptprimitives.dll" - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T size) { return SystemFunction036(bytes, size); }
C
fi
rm -rf "$scratch/clone" "$scratch/dist" "$scratch/my files"
git clone --quiet "$checkout" "$scratch/clone"
"$uv" build --quiet --wheel --out-dir "$scratch/dist" "$scratch/clone"
"$uv" pip install --quiet --python-platform x86_64-pc-windows-msvc --python-version 3.11 --reinstall-package nestmap \
    --target "$python/Lib/site-packages" --constraints "$checkout/envs/requirements.txt" "$scratch"/dist/*.whl

# NumPy needs functions that Wine's own C runtime lacks.
export WINEDLLOVERRIDES="ucrtbase=n,b" WINEPATH="Z:$python;Z:$python/Library/bin"
windows_python() {
    # Python needs pipes here, and a crash would wait for a debugger.
    true | timeout 300 wine "$python/python.exe" "$@" 2>&1 | cat >../output.txt || { cat ../output.txt; return 1; }
}
nestmap() {
    windows_python -c "from nestmap.cli import main; main()" "$@"
}

mkdir "$scratch/my files"
cd "$scratch/my files"
echo area,site,age,x,y,deaths_2020,deaths_2021,people >deaths_by_county.csv
for area in 1 2 3 4 5 6; do
    for rest in Lung,0-64 Lung,65+ Con,0-64 Con,65+; do
        echo "a$area,$rest,$((area % 3)),$((area / 3)),$((area * 7 % 11 + 4)),$((area + 3)),$((area * area * 130 + 9000))"
    done
done >>deaths_by_county.csv
columns=(deaths_by_county.csv --id area --age age --observed "deaths_*" --population people --x x --y y)

nestmap rates "${columns[@]}" --method direct --by site --out "my atlas"
test -s "my atlas/groups/con-group/report.html"
nestmap publish "my atlas" --hide-below 10 --out public
test -s public/index.html
echo "An atlas of direct rates, its reports and its release copy work."

for command in detect scan "fit --engine laplace"; do
    # shellcheck disable=SC2086
    nestmap $command "${columns[@]}" --where site=Lung --out "${command%% *}"
    test -s "${command%% *}/report.html"
    echo "nestmap $command works, with its report."
done

before=$(cat detect/* 2>/dev/null | cksum || true)
windows_python -c "
from nestmap.cli import main
with open('detect/nodes.csv'):
    main()" detect "${columns[@]}" --where site=Con --out detect >/dev/null && exit 1
grep -q "open in Excel" ../output.txt
test "$before" = "$(cat detect/* 2>/dev/null | cksum || true)"
echo "A result that is open in another program stops a rerun, and the old results stay whole."

echo "seed: 3" >"my config.yaml"
nestmap run --configfile "my config.yaml" --dry-run
grep -q "This was a dry-run" ../output.txt
echo "nestmap run plans the workflow from a path with a space."
