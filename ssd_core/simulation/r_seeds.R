# Part of r_host.R: make a simulator's random numbers follow the seed of the call.
#
# A simulator that calls set.seed before it draws anything, and never returns to the stream that it was given,
# would repeat the same trial at every call. Its seeds are then replaced. Any other is left as it was written.

set_seed <- base::set.seed
ignores_given_seed <- NA  # known once it has set a seed before drawing
this_call <- NULL

replace_in_base("set.seed", function(seed, ...) {
  set_seed(if (is.null(this_call)) seed else seed_to_use(seed), ...)
})

random_state <- function() globalenv()$.Random.seed

seed_to_use <- function(seed) {
  if (Sys.getpid() != this_call$process) return(seed)
  if (is.null(seed)) return(sample.int(.Machine$integer.max, 1))
  if (!length(this_call$own_seeds)) {
    state <- random_state()
    this_call$is_at_start <- identical(state, this_call$start) || !identical(state[1], this_call$start[1])
    this_call$line <- users_line(sys.calls())
  }
  # Equal seeds stay equal. Their values are not used, since they may come from the clock.
  this_call$own_seeds <- union(this_call$own_seeds, as.integer(seed[1]))
  this_call$is_replaced <- this_call$is_at_start && isTRUE(ignores_given_seed)
  if (!this_call$is_replaced && !this_call$is_forced) return(seed)
  number <- match(as.integer(seed[1]), this_call$own_seeds)
  set_seed(this_call$seed)
  sample.int(.Machine$integer.max, number, replace = TRUE)[number]
}

call_once <- function(action, seed, is_forced) {
  set_seed(seed)
  this_call <<- list2env(list(seed = seed, start = random_state(), is_forced = is_forced, process = Sys.getpid()))
  action()
}

call_with_seed <- function(action, seed, is_forced) {
  is_undecided <- function() is.na(ignores_given_seed) && !is_forced && isTRUE(this_call$is_at_start)
  result <- withRestarts(
    withCallingHandlers(
      call_once(action, seed, is_forced),
      error = function(error) if (is_undecided()) invokeRestart("decide")  # another seed may well succeed
    ),
    decide = function() NULL
  )
  if (!is_undecided()) return(result)
  first <- list(end = random_state(), start = this_call$start, own_seed = this_call$own_seeds[1])
  try(call_once(action, bitwXor(as.integer(seed), 1L), FALSE), silent = TRUE)
  ends_alike <- identical(first$end, random_state()) || identical(first$end, first$start)
  ignores_given_seed <<- ends_alike || !identical(first$own_seed, this_call$own_seeds[1])
  call_once(action, seed, FALSE)
}

own_seed_reply <- function() {
  if (length(this_call$own_seeds)) {
    json_object(c(line = this_call$line, is_replaced = tolower(this_call$is_replaced)))
  }
}
