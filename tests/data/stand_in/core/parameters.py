from dataclasses import dataclass


@dataclass
class ParameterSpec:
    name: str
    default: object
    kind: str

    def __post_init__(self):
        assert self.kind == "numeric" and type(self.default) in (int, float)
