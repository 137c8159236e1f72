import argparse
import shutil
from pathlib import Path

import skpgym
from experiments.pages import DOCS, publish
from experiments.paper import sequential, static
from skpgym.studies.summaries import with_shortfalls

EXPERIMENTS = Path(__file__).parent.parent
# Each study in experiments/studies, and what makes the page's tables from its results.
STUDIES = {
    "appendix": static.appendix,
    "pwl-regions": static.regions,
    "normal": static.normal,
    "correlated": static.correlated,
    "skewed": static.skewed,
    "sequential": sequential.gaps,
    "certificates": sequential.certificates,
    "beyond": sequential.beyond,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Runs the studies, and rewrites docs/paper.md.")
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--full", action="store_true", help="no samples, and the paper's limits")
    parser.add_argument("--jobs", type=int, help="tasks at a time; by default one a core")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    options = vars(parser.parse_args())
    names = options.pop("studies") or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        parser.error(f"unknown studies: {', '.join(sorted(unknown))}")
    for name in names:
        print(name, flush=True)
        out = EXPERIMENTS / "runs" / (f"{name}-full" if options["full"] else name)
        file = EXPERIMENTS / "studies" / f"{name}.toml"
        results = with_shortfalls(skpgym.study(file, out, progress=True, **options))
        for plot in out.glob("*-by-*.png"):
            if (shown := DOCS / "images" / f"paper-{name}-{plot.name}").exists():
                shutil.copy(plot, shown)
        publish("paper.md", STUDIES[name](results))


if __name__ == "__main__":
    main()
