"""Text from outside, made safe to show. It imports nothing, so that `--help` stays quick."""


def printable(text: str) -> str:
    """With escapes for control characters, for those that turn text around, and for undecodable bytes."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
