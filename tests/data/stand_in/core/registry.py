class Registry(dict):
    def register(self, name):
        def add(algorithm):
            assert name not in self and algorithm.name == name
            self[name] = algorithm
            return algorithm

        return add


algorithm_registry = Registry()
