from abc import ABC, abstractmethod


class BaseAlgorithm(ABC):
    def __init__(self, rng):
        self.rng = rng

    @classmethod
    @abstractmethod
    def parameter_specs(cls): ...

    @abstractmethod
    def initialize(self, problem): ...

    @abstractmethod
    def iterate(self, problem): ...

    @abstractmethod
    def on_environment_change(self, problem): ...
