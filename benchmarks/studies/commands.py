"""Where the real ECGs come from, and the commands behind every results page."""

from benchmarks.reference_figures import studies
from benchmarks.reference_runs import PART, PTB, RUNS
from ecglib.datasets import ptb, ptbxl

QUESTION = "Whose data is this, and how can I repeat the runs?"


def page() -> str:
    commands = "\n".join(f"# {name}\n{command}" for name, command in RUNS.items())
    commands = commands.replace(PART, "SHARED/ptb-xl").replace(PTB, "SHARED/ptbdb")
    scripts = "\n".join(
        f"python -m benchmarks.studies.{name} {study.ARGUMENTS}"
        for name, study in studies().items()
        if hasattr(study, "ARGUMENTS")
    )
    return f"""## Data

- {ptbxl.CREDIT}
- {ptb.CREDIT}

Other databases are credited on the pages that use them. The figures for PTB-XL are from version 1.0.1.
`ecgbook fetch` downloads 1.0.3, which drops 38 duplicates and corrects some labels, so your figures
will differ a little.

## Repeating the runs

In a checkout, this downloads PTB-XL at 100 Hz, repeats the comparisons on all of it with seed 0, and
rewrites these pages:

```bash
make reference RUNS=whole
```

Add `PTBXL=FOLDER` to use a copy that you have. `RUNS` also takes the name of any run or study below,
and with no `RUNS` all of them are repeated, which takes hours. The automatic tests fail if the code no
longer gives the scores and the ledger of the run `ptb`.

In the commands, `PTBXL`, `MITDB` and `CHALLENGE` stand for folders with all of PTB-XL, the MIT-BIH
Arrhythmia Database and the 2017 PhysioNet Challenge. `SHARED` is a folder with our samples of several
databases. They are not published, so the whole databases will give you other figures. `PEERS` is a
Python that has `benchmarks/requirements.txt` installed.

These studies each write the page of the same name:

```text
{scripts}
```

These runs feed the other pages:

```text
{commands}
```"""
