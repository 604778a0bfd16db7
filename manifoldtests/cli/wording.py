"""The library's remedies, in the command's own terms."""

_FLAGS = {
    "with drop_missing": "with --drop-missing",
    "Say which convention": "Say with --as which convention",
    "Say which columns": "Say with --columns which columns",
    "Give the units.": "Give --units.",
    "Give the decimal mark:": "Give --decimal",
    "Give its encoding.": "Give its --encoding.",
    "Name the sheet to read.": "Name the --sheet to read.",
    "name them as missing": "name them with --missing-code",
    "can be read as censored.": "can be imputed with --censored.",
    "give the rounding step as resolution": "give the rounding step as --resolution",
    "give the resolution": "give --resolution",
    "use impute_zeros": "give --detection-limit",
    "keep only x[space.contains(x)]": "give --drop-outside",
    "with dependence set to 'auto'": "with --dependence auto",
    "pass event == 2": "give --event-value 2",
    "say that they are axial": "give --axial",
    "fold two polarities into one": "--fold two polarities into one",
}


def in_flags(message: str) -> str:
    for phrase, flag in _FLAGS.items():
        message = message.replace(phrase, flag)
    return message
