"""Lists of ids as typed on the command line, where Hydra's grammar would refuse many a name."""

import csv


def items(value: str) -> list[str]:
    inner = value.strip().removeprefix("[").removeprefix("{").removesuffix("]").removesuffix("}")
    rows = csv.reader([inner.replace("\n", " ")], skipinitialspace=True, quotechar="'" if "'" in inner else '"')
    return [item.strip() for item in next(rows) if item.strip()]
