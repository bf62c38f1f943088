# The process in which an R simulator runs. host.py describes the exchange.
# It needs base R only, and lives outside the global environment, which is the simulator's.
local(envir = new.env(parent = baseenv()), {
  json_text <- function(text) {
    codes <- utf8ToInt(iconv(enc2utf8(paste(text, collapse = " ")), "UTF-8", "UTF-8", sub = "?"))
    codes <- codes[seq_len(min(length(codes), 1000))]
    paste0('"', paste(sprintf("\\u%04x", pmin(codes, 65533L)), collapse = ""), '"')
  }

  # The same few keys come in every reply.
  json_keys <- new.env()
  json_key <- function(key) {
    if (is.null(json_keys[[key]])) json_keys[[key]] <- json_text(key)
    json_keys[[key]]
  }

  json_object <- function(values) {
    paste0("{", paste(sprintf("%s:%s", vapply(names(values), json_key, ""), values), collapse = ","), "}")
  }

  receive <- function() {
    # Opened each time, since a simulator may call closeAllConnections().
    connection <- file("stdin")
    on.exit(close(connection))
    line <- readLines(connection, n = 1)
    if (length(line) == 0) quit(save = "no")
    eval(parse(text = line, keep.source = FALSE), baseenv())
  }

  signal_done <- function() {
    while (sink.number() > 0) sink()
    cat(setup$token)
    flush(stdout())
  }

  replace_in_base <- function(name, value) {
    unlockBinding(name, baseenv())
    assign(name, value, baseenv())
    lockBinding(name, baseenv())
  }

  users_line <- function(calls) {
    for (call in rev(calls)) {
      reference <- attr(call, "srcref")
      if (identical(attr(reference, "srcfile")$filename, setup$path)) return(reference[[1]])
    }
    top_level_line
  }

  detail <- function(condition, calls = list()) {
    json_object(c(message = json_text(described(condition)), line = users_line(calls)))
  }

  # Evaluates `action`, which gives parts of a reply, and sends them with its first warning and any failure.
  attempt <- function(action) {
    reply <- character()
    failure <- NULL
    tryCatch(
      {
        parts <- withCallingHandlers(
          action,
          error = function(error) failure <<- detail(error, sys.calls()),
          warning = function(warning) {
            if (is.na(reply["warning"])) reply["warning"] <<- detail(warning, sys.calls())
            if (getOption("warn") < 2) tryInvokeRestart("muffleWarning")
          },
          message = function(message) tryInvokeRestart("muffleMessage")
        )
        reply <- c(reply, parts)
      },
      error = function(error) reply["failure"] <<- if (is.null(failure)) detail(error) else failure
    )
    cat(json_object(reply), "\n", file = setup$replies, append = TRUE)
  }

  simulate_once <- function(seed, request) {
    call <- function() do.call(simulate, request$arguments, envir = globalenv())
    numbers <- outputs_of(call_with_seed(call, seed, request$replaces_own_seeds))
    texts <- ifelse(is.finite(numbers), sprintf("%.17g", numbers), "NaN")
    c(outputs = json_object(texts), own_seed = own_seed_reply())
  }

  top_level_line <- "null"
  setup <- receive()
  for (part in c("r_paths.R", "r_private.R", "r_script.R", "r_packages.R", "r_seeds.R", "r_returned.R")) {
    sys.source(file.path(setup$host_folder, part), environment())
  }
  attempt(load_simulator())
  signal_done()
  repeat {
    request <- receive()
    for (call in seq_along(request$seeds)) {
      request$arguments <- request$each[[min(call, length(request$each))]]
      attempt(simulate_once(request$seeds[[call]], request))
    }
    signal_done()
  }
})
