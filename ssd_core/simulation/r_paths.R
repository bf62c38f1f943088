# Part of r_host.R: which file a simulator gets when it opens a path. python_paths.py gives the rules.

resolved <- function(path) {
  if (file.exists(path)) return(normalizePath(path, "/"))
  file.path(normalizePath(dirname(path), "/", mustWork = FALSE), basename(path))
}

originals <- vapply(setup$paths$originals, resolved, "")
scratch <- paste0(resolved(dirname(setup$paths$private)), "/")
inputs <- unname(originals)
own_files <- character()  # written before they were read
private_copies <- character()
started <- Sys.time()

is_path <- function(given) {
  is.character(given) && length(given) == 1 && !is.na(given) && validEnc(given) &&
    nchar(given, "bytes") %in% 1:1000 && !grepl("://|\n", given) && given != "stdin"
}

pieces_of <- function(path) {
  pieces <- strsplit(path, "[/\\\\]")[[1]]
  rev(pieces[!pieces %in% c("", ".")])
}

# The name of the study's file that a path stands for, if it is not to be read as it is.
name_meant_by <- function(given, path) {
  pieces <- pieces_of(given)
  shared <- vapply(names(originals), function(name) {
    own <- pieces_of(name)
    both <- seq_len(min(length(own), length(pieces)))
    sum(cumprod(own[both] == pieces[both]))
  }, 0)
  if (!any(shared > 0) || path %in% c(inputs, own_files)) return(NULL)
  name <- names(originals)[order(-shared, nchar(names(originals)))[1]]
  is_whole <- grepl("^([A-Za-z]:)?[/\\\\]|^~", given)
  is_meant <- if (file.exists(path)) {
    is_named <- any(startsWith(given, as.character(setup$paths$whole_paths)))
    setup$paths$is_unpacked && is_named && file.mtime(path) < started && max(shared) == length(pieces_of(name))
  } else {
    is_near <- setup$paths$is_unpacked || max(shared) >= min(length(pieces), 2)
    is_whole || (is_near && !given %in% setup$paths$written)
  }
  if (is_meant && file.exists(originals[[name]])) name
}

private_copy <- function(original) {
  if (is.na(private_copies[original])) {
    copy <- file.path(setup$paths$private, length(private_copies), basename(original))
    dir.create(dirname(copy), recursive = TRUE, showWarnings = FALSE)
    file.copy(original, copy, copy.mode = FALSE)
    private_copies[original] <<- copy
  }
  private_copies[[original]]
}

to_read <- function(given) {
  if (!is_path(given)) return(given)
  path <- resolved(given)
  if (path %in% names(private_copies)) return(private_copies[[path]])
  if (length(name <- name_meant_by(given, path))) return(private_copy(originals[[name]]))
  if (!path %in% own_files && file.exists(path) && !dir.exists(path)) inputs <<- union(inputs, path)
  given
}

to_write <- function(given) {
  if (!is_path(given) || startsWith(given, scratch)) return(given)
  path <- resolved(given)
  if (path %in% inputs && !startsWith(path, scratch)) return(private_copy(path))
  own_files <<- union(own_files, path)
  given
}

# A connection that is not opened at once may be used either way, so it counts as no reading.
watch_connections <- function() {
  for (name in c("file", "gzfile", "bzfile", "xzfile")) local({
    as_written <- baseenv()[[name]]
    replace_in_base(name, function(description = "", open = "", ...) {
      if (identical(description, setup$replies)) return(as_written(description, open, ...))  # at every trial
      if (grepl("^[wa]|\\+", open)) {
        description <- to_write(description)
      } else if (nzchar(open) || !(is_path(description) && file.exists(description))) {
        description <- to_read(description)
      } else if (is_path(description) && resolved(description) %in% inputs && length(setup$muted_calls)) {
        description <- to_write(description)
      }
      as_written(description, open, ...)
    })
  })
}

# Some packages look for a file, read it or write it without a connection. They are given its path here.
finding_files <- function(code) {
  readers <- c(setup$reading_calls, "file.exists", "load", "sourceCpp", "vroom", "loadWorkbook")
  readers <- setdiff(readers, c("file", "list.files", "Sys.glob"))
  writers <- grep("^f?write", setup$muted_calls, value = TRUE)
  if (!is.call(code) || !any(all.names(code) %in% c(readers, writers))) return(code)
  for (at in seq_along(code)) if (is.call(code[[at]])) code[[at]] <- finding_files(code[[at]])
  called <- if (is.call(code[[1]]) && identical(code[[1]][[1]], quote(`::`))) code[[1]][[3]] else code[[1]]
  if (!is.name(called) || !as.character(called) %in% c(readers, writers)) return(code)
  is_reader <- as.character(called) %in% readers
  labels <- if (is.null(names(code))) character(length(code)) else names(code)
  named <- which(labels %in% c("file", "path", "input", "xlsxFile", "data_file"))
  at <- c(named, which(labels == "")[if (is_reader) 2 else 3])[1]
  # A dot is the place of a pipe's value, and must stay where the pipe can see it.
  if (!is.na(at) && !deparse(code[[at]])[1] %in% c("", ".", "...", "NULL")) {
    code[[at]] <- as.call(list(if (is_reader) to_read else to_write, code[[at]]))
  }
  code
}
