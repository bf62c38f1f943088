# ---- When each look takes place, and what is known by then ----
# A person's place in the queue is the share of the planned size that entered before them.
rounded_up <- function(value) ceiling(round(value, 9))
is_within <- function(data, share) data$`place in queue` < share - 1e-9

without_values <- function(data, name, hidden) {
  columns <- intersect(paste0(name, c("", "_event", "_exposure")), outcomes[[name]])
  for (column in columns) data[[column]][hidden] <- NA
  data
}

known_at <- function(data, date, share) {
  if (!is_replayed) return(data)  # the trial simply waits for every outcome
  data <- data[is_within(data, share) & data$entry <= date, ]
  since <- date - data$entry
  for (name in names(outcomes)) {
    delay <- data[[paste(name, "known after")]]
    data <- without_values(data, name, delay > since + 1e-9)
    event <- paste0(name, "_event")
    if (event %in% outcomes[[name]] && all(delay == 0)) {
      horizon <- since * (1 + 1e-9) + 1e-9  # just after the event that sets the date
      data[[event]] <- data[[event]] * (data[[name]] <= horizon)
      data[[name]] <- pmin(data[[name]], horizon)
    }
  }
  data
}

event_dates <- function(data) {
  counts <- data[[paste0(calendar$timed_outcome, "_event")]] %in% 1 & data$sequence <= calendar$counted_arms
  sort((data$entry + data[[calendar$timed_outcome]])[counts])
}

date_of_events <- function(data, share) {
  dates <- event_dates(data)
  if (!length(dates)) return(min(calendar$follow_up, 1e9))
  dates[min(rounded_up(share * calendar$events), length(dates))]
}

last_entry <- function(data, share) max(0, data$entry[is_within(data, share)])
latest_date <- function(trial) calendar$end_time - calendar$follows_accrual * trial$time_saved

final_date <- function(trial) {
  if (!calendar$events) return(latest_date(trial))
  followed <- last_entry(trial$data, 1) + calendar$least_follow_up
  min(max(date_of_events(trial$data, trial$size), followed), latest_date(trial))
}

# Of a look at this share of the planned size or events.
date_of_share <- function(trial, share) {
  date <- if (calendar$events) date_of_events(trial$data, share) else
    if (calendar$has_accrual) last_entry(trial$data, share) + calendar$follow_up else Inf
  min(date, latest_date(trial))
}

look_at <- function(trial, look) {
  share <- fractions[look] * trial$size
  is_by_size <- look < length(fractions) && !length(look_dates) && !calendar$events
  date <- if (look == length(fractions)) final_date(trial) else
    if (length(look_dates)) look_dates[look] else date_of_share(trial, share)
  admitted <- if (is_by_size && !calendar$has_accrual) share else trial$size
  data <- known_at(trial$data, date, if (calendar$events) 1 else admitted)
  # Later entrants count as recruited, but are not analysed yet.
  if (is_by_size) for (name in names(outcomes)) data <- without_values(data, name, !is_within(data, share))
  takes_place <- if (calendar$events && look <= length(look_dates)) date < final_date(trial) else
    !calendar$needs_events || length(event_dates(trial$data)) >= rounded_up(share * calendar$events)
  list(date = date, data = data, takes_place = takes_place)
}

recruited_by <- function(seen) {
  is_in <- if (is.null(seen$data$`due after`)) TRUE else seen$data$`due after` <= seen$date - seen$data$entry
  length(unique(seen$data$person[is_in]))
}
