#!/usr/bin/env bash
# Install the last commit from a wheel, from a git URL and with the lowest versions allowed, and use each in an empty folder.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
uv=${UV:-$checkout/.venv/bin/uv}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export NESTMAP_OFFLINE=1
unset PYTHONPATH PYTHONDONTWRITEBYTECODE NESTMAP_MIRROR

git clone --quiet "$checkout" "$scratch/clone"
cp "$scratch/clone/envs/requirements.txt" "$scratch/lock.txt"
"$uv" build --quiet --out-dir "$scratch/dist" "$scratch/clone"

install() {
    "$uv" venv --quiet --python "${PYTHON:-python3}" "$scratch/$1/venv"
    "$uv" pip install --quiet --python "$scratch/$1/venv" --constraints "$scratch/lock.txt" "$2"
}
install wheel "$scratch"/dist/*.whl
install git "nestmap @ git+file://$scratch/clone"
# Some of the lowest versions are older than Python 3.13, so with that give ROUTES="wheel git".
routes=${ROUTES:-wheel git lowest}
if [[ $routes == *lowest* ]]; then
    "$uv" venv --quiet --python "${PYTHON:-python3}" "$scratch/lowest/venv"
    "$uv" pip install --quiet --python "$scratch/lowest/venv" --resolution lowest-direct \
        --requirement "$scratch/clone/pyproject.toml" --extra slurm "$scratch"/dist/*.whl
fi
rm -rf "$scratch/clone"

nestmap() {
    "../venv/bin/nestmap" "$@" >../output.txt 2>&1 || { cat ../output.txt; exit 1; }
}
for route in $routes; do
    mkdir "$scratch/$route/empty"
    cd "$scratch/$route/empty"

    nestmap run --configfile config/paper.yaml -n
    grep "that are due" ../output.txt
    nestmap run detection --cores 1 --config "detection={replicates: 4, fitted: 2, only: [landscape-2]}"
    test -s results/tables/detection/landscape-2.csv
    test -s results/reports/detection.html

    printf '%s\n' area,region,cases,expected a,west,12,10 b,west,25,11 c,west,7,9 d,east,9,12 e,east,14,10 f,east,5,8 >cases.csv
    printf '%s\n' from,to a,b b,c c,d d,e e,f >neighbours.csv
    nestmap fit cases.csv --id area --observed cases --expected expected --level region --neighbours neighbours.csv --out fit
    test -s fit/risks.csv
    test -s fit/report.html
    nestmap fit --help

    ln -s "$(../venv/bin/python -c 'from nestmap.resources import PROJECT; print(PROJECT / "data")')" data
    eval "$(sed -n '/^nestmap fit/,/--out/p' "$checkout/README.md")"
    grep -q Catoosa results/georgia/report.html
    test -s data/simulated/registry.csv
    if [ "$route" = lowest ]; then
        nestmap run --profile workflow/profiles/slurm --slurm-no-account --slurm-status-command squeue --list-rules
    fi
    echo "Installation $route: nestmap run, nestmap fit and the README's example work."
done
