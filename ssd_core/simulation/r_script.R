# Part of r_host.R: run a script and its helpers as scripts/script.py decided.

simulate <- NULL
passed_over <- character()
source_as_written <- base::source

load_simulator <- function() {
  setwd(setup$folder)  # on Windows, Rscript may pass through cmd.exe, which cannot start in a network folder
  options(device = function(...) grDevices::pdf(NULL))  # or any plot would leave Rplots.pdf behind
  if (length(setup$helpers)) replace_in_base("source", source_helper)
  watch_files()
  set_seed(0)  # data drawn at the top of the file is then the same on every worker
  run_file("", setup$path, setup$modes, globalenv())
  top_level_line <<- "null"
  is_setting_up <<- FALSE
  check_packages()
  simulate <<- get(setup$`function`, globalenv(), mode = "function")
  c(passed_over = paste0("[", paste(passed_over, collapse = ","), "]"))
}

source_helper <- function(file, local = FALSE, ..., chdir = FALSE) {
  envir <- if (isTRUE(local)) parent.frame() else if (is.environment(local)) local else globalenv()
  name <- if (!missing(file) && is_path(file)) {
    path <- resolved(file)
    intersect(c(names(originals)[originals == path], name_meant_by(file, path)), names(setup$helpers))
  }
  if (!length(name)) return(source_as_written(file, envir, ..., chdir = chdir))
  if (!file.exists(file)) file <- originals[[name[1]]]
  if (chdir) {
    folder <- setwd(dirname(file))
    on.exit(setwd(folder))
  }
  ofile <- file  # scripts look for this in sys.frame(1) to learn their own path
  helper <- setup$helpers[[name[1]]]
  invisible(list(value = run_file(name[1], helper$path, helper$modes, envir), visible = FALSE))
}

run_file <- function(name, path, modes, envir) {
  expressions <- parse(path, keep.source = TRUE, encoding = "UTF-8")
  lines <- vapply(attr(expressions, "srcref"), function(reference) reference[[7]], 0)
  places <- paste0(as.integer(lines), ":", sequence(rle(lines)$lengths))
  value <- NULL
  for (index in seq_along(expressions)) {
    mode <- paste0("", modes[[places[index]]])
    if (mode == "skipped") next
    if (name == "") top_level_line <<- lines[index]
    run <- function() eval(finding_files(expressions[[index]]), envir)
    before <- if (grepl("watched", mode)) settings()
    muted <- if (grepl("muted", mode)) setup$muted_calls else if (grepl("private", mode)) setup$always_muted
    action <- if (length(muted)) function() while_muted(run, muted) else run
    value <- if (grepl("optional", mode)) optionally(action, name, lines[index]) else action()
    if (grepl("watched", mode)) stop_if_changed(before)
  }
  value
}

settings <- function() {
  values <- mget(intersect(c(setup$settings, setup$`function`), names(globalenv())), globalenv())
  lapply(values, function(value) if (is.function(value)) deparse(value) else value)
}

stop_if_changed <- function(before) {
  changed <- names(before)[!mapply(identical, before, settings()[names(before)])]
  if (length(changed)) {
    stop(sprintf(
      paste(
        "%s() uses %s, which this line changes after the script's own simulations. Say which you mean: end it",
        "with `# trialfront: skip` to leave it out, or with `# trialfront: run` to simulate with what it sets."
      ),
      setup$`function`, toString(changed)
    ))
  }
}

optionally <- function(action, name, line) {
  tryCatch(action(), error = function(error) {
    if (inherits(error, "packageNotFoundError")) not_attached <<- c(not_attached, error$package)
    remark <- c(message = json_text(described(error)), file = json_text(name), line = as.integer(line))
    passed_over <<- c(passed_over, json_object(remark))
  })
}

# The script's calls that write or install do nothing meanwhile, even from within its functions.
while_muted <- function(action, muted) {
  nothing <- function(...) invisible(NULL)
  passing_on <- function(x, ...) invisible(x)  # as readr's and haven's writers do, for the rest of a pipe
  masks <- sapply(muted, function(name) if (startsWith(name, "write_")) passing_on else nothing, simplify = FALSE)
  if ("file" %in% muted) {
    masks$file <- function(description = "", open = "", ...) {
      file(if (grepl("^[wa]", open)) nullfile() else description, open, ...)
    }
  }
  masks$`::` <- function(package, name) {
    name <- as.character(substitute(name))
    if (name %in% muted) masks[[name]] else getExportedValue(as.character(substitute(package)), name)
  }
  masks <- masks[!vapply(names(masks), exists, NA, envir = globalenv(), inherits = FALSE)]
  list2env(masks, globalenv())
  on.exit(for (name in names(masks)) {
    if (identical(globalenv()[[name]], masks[[name]])) rm(list = name, envir = globalenv())
  })
  action()
}
