"""The names of tasks, mixes and splits, in the order that files store them."""

from typing import Literal, get_args

Task = Literal["multif0", "melody", "bass", "vocal", "piano", "guitar"]
Mix = Literal["orig", "rmx", "rmx-p", "rmx-pg"]
Split = Literal["train", "validate", "test"]

TASKS: tuple[Task, ...] = get_args(Task)
MIXES: tuple[Mix, ...] = get_args(Mix)
SPLITS: tuple[Split, ...] = get_args(Split)

# These are decoded and scored as one pitch a frame; the others as any number.
SINGLE_LINE_TASKS: tuple[Task, ...] = ("melody", "bass", "vocal")
