"""Named fields in a string of bits, highest bit first."""


class Layout:
    """Made from words such as `week:u10`, in the order in which the fields are sent.

    `u` is unsigned, `s` two's complement and `m` sign and magnitude. A bare number is bits to pass over.
    """

    def __init__(self, text: str) -> None:
        self.bits = 0
        self._fields: list[tuple[str, str, int, int]] = []
        for word in text.split():
            name, _, form = word.rpartition(":")
            width = int(form.lstrip("usm"))
            self.bits += width
            if name:
                self._fields.append((name, form[0], self.bits, 1 << width - 1))

    def read(self, data: int) -> dict[str, int]:
        """`data` ends with the last field."""
        fields = {}
        for name, form, stop, top in self._fields:
            count = data >> self.bits - stop & 2 * top - 1
            if count >= top and form != "u":
                count = count - 2 * top if form == "s" else top - count
            fields[name] = count
        return fields
