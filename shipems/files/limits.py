"""How large an input may be."""

from shipems.errors import CaseError

MAX_BYTES = 250_000_000
MAX_CELLS = 20_000_000


def refuse_large(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise CaseError(
            f"{source}: holds {size / 1e6:,.0f} MB; the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Export fewer columns or a shorter period."
        )


def refuse_many_cells(source: str, cells: float) -> None:
    if cells > MAX_CELLS:
        raise CaseError(
            f"{source}: about {cells:,.0f} cells; the limit is {MAX_CELLS:,}. "
            "Use a shorter period or a longer step."
        )
