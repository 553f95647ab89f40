"""Holds the fixed parts of an exported R script."""

HEAD = """# Runs a model with deSolve, and prints its states as CSV.
{remarks}

library(deSolve)

parameters <- {parameters}
start <- {start}
horizon <- {horizon}
times <- seq(0, horizon, length.out = 501)
"""
SMOOTHED = "\n# deSolve smooths the past across an event that a condition sets off, which costs some accuracy."
PAST = """
# Before time 0 the states equal their starts.
past <- function(t, delay, state) {
  if (delay == 0) state else if (t <= delay) start else lagvalue(t - delay)
}
"""
FUNCTION = """
{comment}{name} <- function(t, state, parameters) {{
  with(as.list(c(state, parameters)), {{
{definitions}{body}
  }})
}}
"""
RUN = """
run <- {solver}(start, times, rates, parameters, {options})
"""
JUMPS = """
jumps <- c({jumps})  # of the rates; they hold for the values above
"""
EVENTS = """
# Each event with its first time, and any gap and last time.
timed <- with(as.list(parameters), list({timed}))
conditional <- list({conditional})  # one for each of the conditions
"""
CALL = """
run <- run_in_stretches({solver}, {options})
run <- run[, 1:{columns}]
"""
WITH_JUMPS = """
# The solver starts afresh wherever the rates jump.
run_in_stretches <- function(solver, ...) {
  restart <- list(func = function(t, state, parameters) state, time = jumps)
  wanted <- sort(c(jumps, cleanEventTimes(times, jumps)))
  run <- solver(start, wanted, rates, parameters, events = restart, ...)
  run[findInterval(times * (1 + 1e-12), wanted), ]
}
"""
_TIMES_OF = """
# The times of an event, which happens once if it has no gap.
times_of <- function(event, first, gap = 0, last = horizon) {
  if (gap == 0) first else first + gap * seq(0, max((min(last, horizon) - first) / gap + 1e-9, 0))
}
"""
WITH_TIMED_EVENTS = (
    _TIMES_OF
    + """
run_in_stretches <- function(solver, ...) {
  schedules <- lapply(timed, function(each) signif(do.call(times_of, each), 12))
  respond <- function(t, state, parameters) {
    for (i in seq_along(timed)) if (t %in% schedules[[i]]) state <- timed[[i]][[1]](t, state, parameters)
    state
  }

  # The solver starts afresh at each event, and where the rates jump.
  stops <- sort(unique(c(unlist(schedules), signif(c(jumps, horizon), 12))))
  stops <- stops[stops > 0 & stops <= horizon * (1 + 1e-11)]
  # Each sample is taken a moment late, so that it comes after any event of its time.
  samples <- times * (1 + 1e-10)
  wanted <- sort(c(samples, stops))
  run <- solver(respond(0, start, parameters), wanted, rates, parameters,
    events = list(func = respond, time = stops), ...)
  cbind(time = times, run[match(samples, wanted), -1, drop = FALSE])
}
"""
)
WITH_EVENTS = (
    _TIMES_OF
    + """
run_in_stretches <- function(solver, ...) {
  schedules <- lapply(timed, function(each) do.call(times_of, each))
  stops <- c(sort(c(unlist(schedules), jumps)), 2 * horizon)

  # Besides the model's states, the solver carries the time of the last event, and which conditions held then.
  held <- length(start) + seq_along(conditional)
  extended <- c(start, conditions(0, start, parameters), last_event = -1)
  extended_rates <- function(t, state, parameters) list(c(rates(t, state, parameters)[[1]], 0 * held, 0))

  # The solver stops where one of these changes its sign.
  roots <- function(t, state, parameters) {
    next_stop <- stops[stops > state[["last_event"]]][1]
    c(t - next_stop, 0.5 - (conditions(t, state, parameters) != state[held]))
  }

  respond <- function(t, state, parameters) {
    now <- t * (1 + 1e-12)
    for (i in seq_along(timed)) {
      is_due <- any(schedules[[i]] > state[["last_event"]] & schedules[[i]] <= now)
      if (is_due) state <- timed[[i]][[1]](t, state, parameters)
    }
    # An event may turn a condition true, and so set off another.
    while (any((holds <- conditions(now, state, parameters)) != state[held])) {
      for (i in which(holds & !state[held])) state <- conditional[[i]](t, state, parameters)
      state[held] <- holds
    }
    replace(state, "last_event", now)
  }

  # Each sample is taken a moment late, so that it comes after any event of its time.
  run <- solver(respond(0, extended, parameters), times * (1 + 1e-10), extended_rates, parameters,
    events = list(func = respond, root = TRUE), rootfunc = roots, ...)
  cbind(time = times, run[, -1, drop = FALSE])
}
"""
)
END = """
write.csv(run, row.names = FALSE, quote = FALSE)
if (interactive()) matplot(run[, 1], run[, -1], type = "l", lty = 1, xlab = "Time", ylab = "")
"""
