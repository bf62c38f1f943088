# Part of r_host.R: packages that are not installed.

not_attached <- character()  # the script's library() failed, and the script went on
# These change what other packages' functions give, so a script would run without them and differ.
changes_others <- c("lmerTest", "afex", "conflicted")

is_installed <- function(package) nzchar(system.file(package = package))

# A package that only the plots need may be missing.
check_packages <- function() {
  if (!length(not_attached)) return()
  is_found <- function(name) exists(name, globalenv(), mode = "function")
  if (any(not_attached %in% changes_others) || !all(vapply(setup$needed_calls, is_found, NA))) {
    stop(errorCondition(
      paste("There is no package called", toString(sQuote(not_attached, FALSE))),
      class = "packageNotFoundError", package = not_attached
    ))
  }
}

described <- function(condition) {
  text <- conditionMessage(condition)
  is_about_package <- inherits(condition, "packageNotFoundError")
  if (!is_about_package && !(inherits(condition, "error") && is_unknown_function(condition))) return(text)
  absent <- Filter(Negate(is_installed), unique(c(if (is_about_package) condition$package, setup$packages)))
  if (length(absent)) paste0(text, ". ", how_to_install(absent)) else text
}

is_unknown_function <- function(error) {
  called <- if (is.call(conditionCall(error))) conditionCall(error)[[1]]
  is.name(called) && !exists(as.character(called), globalenv(), mode = "function")
}

how_to_install <- function(packages) {
  code <- sprintf(
    "install.packages(c(%s), repos = 'https://cloud.r-project.org')", toString(sQuote(packages, FALSE))
  )
  if (file.access(.libPaths()[1], 2) != 0) {  # Rscript cannot ask whether to make the user's own library
    library <- "Sys.getenv('R_LIBS_USER')"
    code <- sprintf("dir.create(%s, recursive = TRUE); .libPaths(%s); %s", library, library, code)
  }
  rscript <- file.path(R.home("bin"), "Rscript")
  if (grepl(" ", rscript)) rscript <- dQuote(rscript, FALSE)
  sprintf('Install what is missing where Trialfront will find it:\n    %s -e "%s"', rscript, code)
}
