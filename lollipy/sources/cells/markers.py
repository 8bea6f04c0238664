"""What databases, spreadsheets and statistics programs write in place of a missing value."""

MISSING_MARKERS = frozenset(
    (
        "\\N",
        "NULL",
        "null",
        "Null",
        "(null)",
        "[NULL]",
        "NaN",
        "nan",
        "None",
        "<NA>",
        "NA",
        "N/A",
        "n/a",
        "#N/A",
    )
) | {"nil", "undefined", "-", "?"}
