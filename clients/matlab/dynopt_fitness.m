function [fitness, changed] = dynopt_fitness(points)
% DYNOPT_FITNESS  The fitness of each row of a matrix, as a column. Higher is better, as on EDOLAB.
%   changed is true if the landscape has changed, during this batch or at its end.
%   When the run is over, this function ends the program.
    fitness = zeros(0, 1);
    changed = false;
    if isempty(points)
        return
    end
    fprintf('ask%s\n', sprintf(' %.17g', points'));  % With 17 digits, a number reads back exactly.
    if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);  % Without this, both sides would wait. MATLAB has no such function.
    end
    try
        numbers = sscanf(input('', 's'), '%f');
    catch  % The input has been closed.
        numbers = [];
    end
    if isempty(numbers)
        exit(0);
    end
    changed = numbers(1) == 1;
    fitness = -numbers(2:end);
end
