"""`clearpes sounds`: part a chest recording into lung sound and heart sound."""

from collections import Counter
from pathlib import Path

import click

import clearpes
from clearpes.errors import InputError
from clearpes.output import check_folder
from clearpes.recording import list_channels
from clearpes_tools.cli.progress import Bar


@click.command()
@click.argument("file", metavar="IN.wav", type=Path)
@click.option("-o", "--output", type=Path, metavar="DIR", required=True, help="The folder to write in.")
@click.option("--first", metavar="START:END", help="One first heart sound, in seconds.  [default: search]")
@click.option("--second", metavar="START:END", help="One second heart sound.")
@click.option(
    "--method",
    default="jtdse",
    metavar="NAME",
    help="How delays are found: jtdse, paper (as it is printed) or xcorr.  [default: jtdse]",
)
@click.option("--order", default=8, metavar="N", help="Of each subband's filter, up to 20.  [default: 8]")
@click.option("--channel", metavar="NAME", help="By name or number, if the file has several.")
def command(
    file: Path,
    output: Path,
    first: str | None,
    second: str | None,
    method: str,
    order: int,
    channel: str | None,
) -> None:
    """Take the heart sounds out of a lung sound.

    Writes lung.wav, heart.wav and delays.csv.

    \b
    Examples:
      clearpes sounds chest.wav -o parted
      clearpes sounds chest.wav -o parted --first 0.71:0.85 --second 0.91:1.03
    """
    from clearpes.sounds import files, separate  # scipy.signal is slow to import

    spans = _span("--first", first), _span("--second", second)
    check_folder(output, files.FILES, [file])
    recording = clearpes.read(file)
    if channel is None and len(recording.channels) > 1:
        raise InputError(
            f"{file} has several channels; choose one with --channel: {list_channels(recording.channels)}"
        )
    sound = recording.channel(channel or 1)
    with Bar("cleaning") as bar:
        parted = separate(sound.values, sound.fs, *spans, method, order, bar.following(file))
    written = files.write_all(parted, output)
    counts = sorted(Counter(each.kind for each in parted.delays).items())
    found = " and ".join(f"{count} {kind}" for kind, count in counts) or "no heart sound"
    click.echo(f"{file}: {len(sound.values) / sound.fs:.1f} s at {sound.fs:g} Hz, {found} taken out")
    for path in written:
        click.echo(f"wrote {path}", err=True)


def _span(flag: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        start_s, end_s = map(float, text.split(":"))
    except ValueError as error:
        raise InputError(
            f"{flag} is {text!r}; give a start and an end in seconds, as in 0.71:0.85"
        ) from error
    return start_s, end_s
