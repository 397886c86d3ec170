"""The `experts` parameter: one expert or a list of them, with nested parameters."""

from typing import Any, Self

from sklearn.base import clone

from ..experts import Expert


class ExpertList:
    """Lets a grid search reach the expert of a label as ``label`` and ``label__parameter``."""

    experts: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if `deep`, those of the experts too."""
        params = super().get_params(deep=deep)  # type: ignore[misc]
        if deep:
            for name, expert in self._named_experts().items():
                nested = {f"{name}__{key}": value for key, value in expert.get_params().items()}
                params = {name: expert, **nested, **params}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of an expert in a list may also begin with ``experts__``."""
        if "experts" in params:
            super().set_params(experts=params.pop("experts"))  # type: ignore[misc]
        named = self._named_experts()
        own = self.get_params(deep=False)
        changed: dict[str, Any] = {}
        for key in sorted(params, key=len):  # an expert is replaced before its parameters are set
            path = key.removeprefix("experts__")
            name = next((n for n in named if path == n or path.startswith(f"{n}__")), None)
            if name is None or key in own:
                continue
            value = params.pop(key)
            if path != name:
                expert = clone(changed.get(name, named[name]))
                value = expert.set_params(**{path.removeprefix(f"{name}__"): value})
            changed[name] = value
        if changed:
            params["experts"] = [(k, changed.get(str(k), expert)) for k, expert in self.experts]
        return super().set_params(**params)  # type: ignore[misc]

    def _named_experts(self) -> dict[str, Expert]:
        return {str(label): e for label, e in self.experts} if _is_list(self.experts) else {}

    def _listed_labels(self) -> list[Any]:
        return [label for label, _ in self.experts] if _is_list(self.experts) else []

    def _check_experts(self) -> None:
        if self.experts is None or isinstance(self.experts, Expert):
            return
        if not _is_list(self.experts) or len(self._named_experts()) < len(self.experts):
            raise TypeError(
                "experts must be None, an instance of Expert, or a list of (label, expert) with "
                f"distinct labels, not {self.experts!r}."
            )

    def _template_for(self, label: Any) -> Expert | None:
        """Return the expert that the user has named for a label, or None to have one chosen."""
        if not _is_list(self.experts):
            return self.experts
        for name, expert in self.experts:
            if name == label:
                return expert
        raise ValueError(
            f"experts has no entry for the label {label!r}, only for "
            f"{[name for name, _ in self.experts]}."
        )


def _is_list(experts: Any) -> bool:
    return isinstance(experts, list | tuple) and all(map(_is_labelled_expert, experts))


def _is_labelled_expert(entry: Any) -> bool:
    is_pair = isinstance(entry, list | tuple) and len(entry) == 2
    return is_pair and isinstance(entry[1], Expert)
