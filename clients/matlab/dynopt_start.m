function problem = dynopt_start()
% DYNOPT_START  Connects an optimizer to dynopt-env. Call it once, before dynopt_fitness.
%   The result has the fields dimension, seed, low and high. The last two are rows.
%   Draw all random numbers from the seed, as with rng(problem.seed), so that a run can be repeated.
    head = sscanf(input('', 's'), 'dynopt %d %d %d');
    if numel(head) ~= 3 || head(1) ~= 1
        error('This program must be started by dynopt-env, as the agent "program".');
    end
    problem.dimension = head(2);
    problem.seed = head(3);
    problem.low = sscanf(input('', 's'), '%f')';
    problem.high = sscanf(input('', 's'), '%f')';
end
