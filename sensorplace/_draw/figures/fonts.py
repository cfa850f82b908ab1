"""Drawing names as they are spelt. They come from users' files, in any script and with any signs."""

from functools import cache

from matplotlib import font_manager, get_data_path, rcParams
from matplotlib.artist import Artist
from matplotlib.text import Text

from sensorplace._base.errors import log
from sensorplace._base.messages import Message


def literal(text: str) -> str:
    """What makes matplotlib draw this very text. A letter that cannot be drawn is written as its code."""
    text = "".join(letter if _can_draw(letter) else ascii(letter)[1:-1] for letter in text)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def choose_fonts(drawing: Artist) -> None:
    """Give each text the installed fonts that its letters need. Call it once all is drawn."""
    for text in drawing.findobj(Text):
        text.set_usetex(False)
        if not text.get_text().isascii():
            own = _letters_of(font_manager.findfont(text.get_fontproperties()))
            spares = [_family_with(letter) for letter in text.get_text() if letter not in own]
            if families := list(filter(None, spares)):
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
                text.set_fontweight("normal")  # a bold face may have fewer letters


def _can_draw(letter: str) -> bool:
    if letter.isascii() or not letter.isprintable():
        return letter.isprintable()
    if (rcParams["savefig.format"], rcParams["svg.fonttype"]) == ("svg", "none"):
        return True
    if letter in _letters_of(font_manager.findfont(font_manager.FontProperties())) or _family_with(letter):
        return True
    _warn_of_missing_letters()
    return False


def _family_with(letter: str) -> str | None:
    """A font family for a letter.

    Matplotlib's own fonts come last: they are for formulas, and hold stray letters of some scripts.
    """
    own_folder = get_data_path()
    fonts = sorted(
        (font for font in font_manager.fontManager.ttflist if font.style == "normal"),
        key=lambda font: (font.fname.startswith(own_folder), "Sans" not in font.name, font.name),
    )
    # A font of last resort has a box for every letter.
    usable = (font for font in fonts if "lastresort" not in font.name.replace(" ", "").lower())
    return next((font.name for font in usable if letter in _letters_of(font.fname)), None)


@cache
def _letters_of(font_file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(font_file).get_charmap()))
    except (OSError, RuntimeError):  # removed since matplotlib listed it
        return frozenset()


@cache
def _warn_of_missing_letters() -> None:
    log.warning(
        Message(
            "No font that matplotlib knows has some letters of the names, so they are drawn as codes "
            "such as \\u6c34. An .svg file from {plot} keeps them."
        )
    )
