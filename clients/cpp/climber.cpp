// A hill climber. Its one argument is the number of points in a batch.
//
//     g++ -O2 -std=c++17 climber.cpp -o climber
//     dynopt run GMPB-F2 --agent program --set command=./climber
#include <algorithm>
#include <cstdint>
#include <limits>

#include "dynopt.hpp"

int main(int argc, char** argv) {
    const int count = argc > 1 ? std::atoi(argv[1]) : 50;
    const double unknown = std::numeric_limits<double>::infinity();
    dynopt::Problem problem;

    // Park and Miller's generator. It gives the same numbers, from -1 to 1, in every language.
    std::int64_t state = problem.seed % 2147483646 + 1;
    auto uniform = [&state] {
        state = state * 48271 % 2147483647;
        return 2.0 * state / 2147483647 - 1;
    };

    dynopt::Point best(problem.dimension);
    for (int axis = 0; axis < problem.dimension; axis++)
        best[axis] = (problem.low[axis] + problem.high[axis]) / 2;
    double best_cost = unknown, step = 0.5;  // The step is a share of the box's width.
    std::vector<dynopt::Point> points(count, best);

    while (true) {
        for (dynopt::Point& point : points)
            for (int axis = 0; axis < problem.dimension; axis++) {
                const double low = problem.low[axis], high = problem.high[axis];
                point[axis] = std::clamp(best[axis] + step * (high - low) * uniform(), low, high);
            }
        const auto [costs, changed] = problem.evaluate(points);
        const auto winner = std::min_element(costs.begin(), costs.end()) - costs.begin();
        if (changed) {  // The old cost no longer holds.
            best_cost = unknown;
            step = 0.02;
        } else if (costs[winner] < best_cost) {
            best = points[winner];
            best_cost = costs[winner];
        } else {
            step = std::max(0.7 * step, 1e-6);
        }
    }
}
