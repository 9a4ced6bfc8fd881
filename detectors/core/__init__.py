"""The core: what each sensor should read, whether it has departed from that, and for how long.

    clean ─ predict ─ whiten ─ test ─ blame ─ follow ─ learn
               ↑                                         │
               └──────── the baseline, a row later ──────┘

`watch.py` takes a row through these steps. Each has a file, declares its own part of the state, and reads only that
and what the steps before it wrote. `tuning.py` holds every constant that was chosen and not derived.
"""
