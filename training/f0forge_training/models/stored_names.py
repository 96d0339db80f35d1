"""Lets a layer's attributes be renamed without a change to the format of ``model.keras``.

Keras stores a layer under its class's name, its settings under its arguments' names, and each
sublayer under the name of its attribute. The first two are public interface and never change.
"""

from typing import Any

from keras import layers


class StoredNamesLayer(layers.Layer):
    """A subclass gives ``stored_as={attribute: name in files}`` after its base class.

    The stored name stays readable and writable, as another name for the attribute.
    """

    _renamed: frozenset[str] = frozenset()

    def __init_subclass__(cls, stored_as: dict[str, str] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        for attribute, stored_name in (stored_as or {}).items():
            setattr(cls, stored_name, _alias_of(attribute))
            cls._renamed |= {attribute}

    def __dir__(self) -> list[str]:
        # Keras finds what to save and load with dir(), so it must see only the stored names.
        return [name for name in super().__dir__() if name not in self._renamed]


def _alias_of(attribute: str) -> property:
    return property(
        lambda layer: getattr(layer, attribute),
        lambda layer, value: setattr(layer, attribute, value),
    )
