"""All that writes a file, other than a capture. A failure leaves nothing half-written."""

from clearpes.output.files import (
    atomic_write,
    check_csv_name,
    check_folder,
    check_output,
    make_folder,
    remove_scratch,
    sync_file,
    sync_folder,
    write_together,
)
from clearpes.output.tables import as_text_cell, from_text_cell, write_cleaned, write_csv, write_rows

__all__ = [
    "as_text_cell",
    "atomic_write",
    "check_csv_name",
    "check_folder",
    "check_output",
    "from_text_cell",
    "make_folder",
    "remove_scratch",
    "sync_file",
    "sync_folder",
    "write_cleaned",
    "write_csv",
    "write_rows",
    "write_together",
]
