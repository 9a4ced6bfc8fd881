"""What halving and doubling each of the core's tuned constants does to the score card."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

from benchmarks.accuracy.card import Card, score_card
from detectors.core.tuning import TUNING

HEADER = ["Constant", "Default", "Halved", "Doubled"]
_FACTORS = (0.5, 2)


def _card_with(name: str, factor: float) -> Card:
    default = TUNING[name].copy()
    TUNING[name] = factor * default
    try:
        return score_card()
    except Exception as error:
        error.add_note(f"with {name} at {factor} times its default")
        raise
    finally:
        TUNING[name] = default


def _moved(usual: Card, card: Card) -> str:
    return "; ".join(f"{figure} {usual[figure]} → {value}" for figure, value in card.items() if value != usual[figure])


def lines(names: Sequence[str], usual: Card) -> Iterator[list[object]]:
    """`usual` is the card at the defaults. Each process has its own TUNING, and reads the data at most once."""
    with ProcessPoolExecutor() as pool:
        cards = pool.map(_card_with, [name for name in names for _ in _FACTORS], _FACTORS * len(names))
        for name in names:
            moves = [_moved(usual, next(cards)) for _ in _FACTORS]
            title = f"`{name}`" if any(moves) else f"`{name}` **changes nothing**"
            yield [title, f"{TUNING[name][0]:g}", *(move or "–" for move in moves)]
