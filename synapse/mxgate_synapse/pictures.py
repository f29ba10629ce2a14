"""Decides whether some bytes are a whole JPEG or PNG picture of a sensible size."""

from io import BytesIO

# Synapse itself requires Pillow.
from PIL import Image

MAX_SIDE = 4096

_FORMATS = ("JPEG", "PNG")


class RefusedPictureError(Exception):
    """The message gives the reason. Trying the same bytes again will not help."""


def media_type_of(content: bytes) -> str:
    """Decodes the whole picture, so call it in a thread. Raises `RefusedPictureError`."""
    try:
        with Image.open(BytesIO(content), formats=_FORMATS) as picture:
            # Before decoding: a small file can claim enough pixels to fill the memory.
            if max(picture.size) > MAX_SIDE:
                raise Image.DecompressionBombError
            # Not `load`: Synapse tells Pillow to let that pass for a damaged picture.
            layout = picture.tile[0][3]
            if picture.format != "PNG":
                Image.frombytes(picture.mode, picture.size, content, "jpeg", layout)
                return "image/jpeg"
            is_interlaced = picture.info.get("interlace", 0)
            picture.verify()
            Image.frombytes(picture.mode, picture.size, _pixel_data_of(content), "zip", layout, is_interlaced)
            return "image/png"
    except Image.DecompressionBombError:
        raise RefusedPictureError(f"It is wider or higher than {MAX_SIDE} pixels.") from None
    except Exception:
        raise RefusedPictureError("It is not a complete JPEG or PNG picture.") from None


def _pixel_data_of(png: bytes) -> bytes:
    """After the signature, each chunk is a length, a type, its data and a checksum."""
    parts, start = [], 8
    while start < len(png):
        end = start + 8 + int.from_bytes(png[start : start + 4], "big")
        if png[start + 4 : start + 8] == b"IDAT":
            parts.append(png[start + 8 : end])
        start = end + 4
    return b"".join(parts)
