function climber(count)
% CLIMBER  A hill climber. Its one argument is the number of points in a batch.
%
%   dynopt run GMPB-F2 --agent program --set "command=octave-cli --no-history --eval climber"
    if nargin < 1
        count = 50;
    end
    problem = dynopt_start();
    state = mod(problem.seed, 2147483646) + 1;

    best = (problem.low + problem.high) / 2;
    best_fitness = -Inf;
    step = 0.5;  % A share of the box's width.

    while true
        [moves, state] = uniform(count, problem.dimension, state);
        points = best + step * (problem.high - problem.low) .* moves;
        points = min(max(points, problem.low), problem.high);
        [fitness, changed] = dynopt_fitness(points);
        [highest, winner] = max(fitness);
        if changed  % The old fitness no longer holds.
            best_fitness = -Inf;
            step = 0.02;
        elseif highest > best_fitness
            best = points(winner, :);
            best_fitness = highest;
        else
            step = max(0.7 * step, 1e-6);
        end
    end
end

function [numbers, state] = uniform(rows, columns, state)
% Park and Miller's generator. It gives the same numbers, from -1 to 1, in every language.
% Your own optimizer should use rand, which is far faster than this loop.
    states = zeros(columns, rows);
    for k = 1:numel(states)
        state = mod(state * 48271, 2147483647);
        states(k) = state;
    end
    numbers = 2 * states' / 2147483647 - 1;
end
