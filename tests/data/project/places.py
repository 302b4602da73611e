"""A user's benchmark."""

from dynopt_env import DynamicEnv, FunctionProblem


def valley(speed=0.01, periods=2, period_length=100, noise=0):
    def cost(x, period):
        return ((x - speed * period) ** 2).sum()

    problem = FunctionProblem(cost, ([-5, -5], [5, 5]), optimum=lambda period: 0.0)
    return DynamicEnv(problem, period_length=period_length, periods=periods, noise=noise)
