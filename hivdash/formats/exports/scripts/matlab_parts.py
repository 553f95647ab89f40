"""Holds the fixed parts of an exported MATLAB file.

The file is a function, since Octave and MATLAB differ on functions in scripts.
"""

MAIN = """function [times, rows] = model()
% Runs a model in MATLAB or Octave. Without outputs, it prints the states as CSV.
{remarks}

{parameters}
start = [
{start}];
times = linspace(0, {horizon}, 501)';

% If the model is stiff and ode45 is slow, use ode15s.
options = odeset('RelTol', 1e-11, 'AbsTol', {floor}, 'InitialStep', 1e-9*times(end));
{run}

if nargout == 0
    fprintf('t,{names}\\n');
    fprintf([repmat('%.15g,', 1, size(rows, 2)), '%.15g\\n'], [times, rows]');
    clear times
end
end
"""
RUN = "[times, rows] = ode45(@(t, state) rates(t, state, par), times, start, options);"
RUN_IN_STRETCHES = """jumps = [{jumps}];  % the solver starts afresh at each; they hold for the values above{steps}
{call}"""
CALL = "rows = run_in_stretches(times, start, par, jumps, options);"
CALL_WITH_EVENTS = """timed = {{{timed}}};  % each event with its first time, and any gap and last time
conditional = {{{conditional}}};  % one for each of the conditions
rows = run_with_events(times, start, par, jumps, options, timed, conditional);
rows = rows(:, 1:{count});"""
STEPS = """
% The method of steps: no stretch is longer than the shortest delay.
shortest = min([setdiff([{delays}], 0), times(end)]);
jumps = [jumps, shortest:shortest:times(end)];"""
FUNCTION = """
function {result} = {name}(t, state, par{history})
{comment}{states}
{definitions}{body}
end
"""
CHOOSE = """
function value = choose(holds, if_so, if_not)
if holds
    value = if_so;
else
    value = if_not;
end
end
"""
PAST = """
function value = past(t, delay, state, history, place)
% Before time 0 the states equal their starts.
if delay > 0 && (t <= delay || isempty(history.pieces))
    state = history.start;
elseif delay > 0
    state = ppval(history.pieces{find(history.begins <= t - delay, 1, 'last')}, t - delay);
end
value = state(place);
end
"""
_SAMPLED = """
rows = zeros(numel(times), numel(state));
places = sum(history.begins <= times*(1 + 1e-11), 2);
for place = unique(places)'
    rows(places == place, :) = ppval(history.pieces{{place}}, times(places == place)')';
end
rows(end, :) = state;
end

function curve = curve_through(t, y, slope)
% Between two of the solver's steps, the cubic with their values and slopes.
slopes = zeros(size(y));
for i = 1:numel(t)
    slopes(i, :) = slope(t(i), y(i, :)');
end
[h, left, right] = deal(diff(t), slopes(1:end - 1, :), slopes(2:end, :));
chord = diff(y)./h;
powers = cat(3, (left + right - 2*chord)./h.^2, (3*chord - 2*left - right)./h, left, y(1:end - 1, :));
curve = mkpp(t', reshape(permute(powers, [2, 1, 3]), [], 4), size(y, 2));
end
"""
STRETCHES = (
    """
function rows = run_in_stretches(times, state, par, jumps, options)
history = struct('start', state, 'begins', [], 'pieces', {{{{}}}});
begin = 0;
for finish = unique([jumps(jumps < times(end)), times(end)])
    if finish - begin > 1e-12*finish
        % Just inside the stretch, so that a jump at either end is not seen.
        inside = @(t) min(max(t, begin*(1 + {inside}) + 1e-300), finish*(1 - {inside}));
        options.InitialStep = 1e-6*(finish - begin);
        slope = @(t, state) rates(inside(t), state, par{history});
        [t, y] = ode45(slope, [begin, finish], state, options);
        history.pieces{{end + 1}} = curve_through(t, y, slope);
        history.begins(end + 1) = begin;
        state = y(end, :)';
        begin = finish;
    end
end"""
    + _SAMPLED
)
STRETCHES_WITH_EVENTS = (
    """
function times = times_of(horizon, timed)
% The times of an event, which happens once if it has no gap.
schedule = [timed{{2:end}}];
times = schedule(1);
if numel(schedule) > 1
    times = schedule(1):schedule(2):(min([schedule(3:end), horizon]) + 1e-9*schedule(2));
end
times = round(times*1e10)/1e10;
end

function [state, holds] = respond(t, state, par, conditional, held{history})
% Applies the events whose conditions have turned true, and those that they set off.
holds = conditions(t, state, par{history});
while any(holds ~= held)
    for i = find(holds & ~held)
        state = conditional{{i}}(t, state, par{history});
    end
    held = holds;
    holds = conditions(t, state, par{history});
end
end

function crossing = first_crossing(t, has_changed)
% The first of the solver's steps in which a condition changes is halved, down to rounding.
crossing = t(end);
for i = 2:numel(t)
    if has_changed(t(i))
        low = t(i - 1);
        crossing = t(i);
        while crossing - low > 1e-13*crossing + 1e-15
            middle = (low + crossing)/2;
            if has_changed(middle)
                crossing = middle;
            else
                low = middle;
            end
        end
        return
    end
end
end

function rows = run_with_events(times, state, par, jumps, options, timed, conditional)
% A row at an event's time comes after the event.
horizon = times(end);
schedules = cellfun(@(each) times_of(horizon, each), timed, 'UniformOutput', false);
history = struct('start', state, 'begins', [], 'pieces', {{{{}}}});
holds = conditions(0, state, par{history});
begin = 0;
stops = unique([0, jumps, schedules{{:}}, horizon]);
for finish = stops(stops <= horizon)
    while finish - begin > 1e-12*finish
        % Just inside the stretch, so that a jump at either end is not seen.
        inside = @(t) min(max(t, begin*(1 + {inside}) + 1e-300), finish*(1 - {inside}));
        [state, holds] = respond(inside(begin), state, par, conditional, holds{history});
        options.InitialStep = 1e-6*(finish - begin);
        slope = @(t, state) rates(inside(t), state, par{history});
        [t, y] = ode45(slope, [begin, finish], state, options);
        piece = curve_through(t, y, slope);
        history.pieces{{end + 1}} = piece;
        history.begins(end + 1) = begin;
        begin = first_crossing(t, @(t) any(conditions(inside(t), ppval(piece, t), par{history}) ~= holds));
        state = ppval(piece, begin);
    end
    for i = find(cellfun(@(t) any(t == finish), schedules))
        state = timed{{i}}{{1}}(finish, state, par{history});
    end
    [state, holds] = respond(finish, state, par, conditional, holds{history});
end"""
    + _SAMPLED
)
