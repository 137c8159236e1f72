from experiments import runner
from experiments.promises.constants import constants
from experiments.promises.few_cases import planetlab, surgery
from experiments.promises.later_cases import later
from experiments.promises.logs import DATA
from experiments.promises.room_days import theatre
from experiments.promises.whole_days import days

if __name__ == "__main__":
    if not DATA.exists():
        raise SystemExit(f"this needs the public data sets in {DATA}")
    parts = {part.__name__: part for part in (constants, later, theatre, days, surgery, planetlab)}
    runner.run(parts, runner.RESULTS / "promises", ["promises.md"])
