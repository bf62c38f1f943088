# Part of r_host.R: which file a simulator gets when it opens a path. python_paths.py gives the rules.

# Base R's functions as they are before r_private.R replaces them. Only these see the user's own files.
real <- mget(envir = baseenv(), c(
  "file", "gzfile", "bzfile", "xzfile", "file.exists", "dir.exists", "file.info", "file.access", "normalizePath",
  "path.expand", "setwd", "file.create", "file.append", "file.copy", "file.rename", "file.remove", "unlink",
  "dir.create", "list.files", "dir", "Sys.glob", "system", "system2"
))

resolved <- function(path) {
  if (real$file.exists(path) || dirname(path) == path) {
    return(.Internal(normalizePath(real$path.expand(path), "/", FALSE)))  # its wrapper calls path.expand()
  }
  folder <- resolved(dirname(path))
  switch(basename(path), "." = folder, ".." = dirname(folder), paste0(sub("/$", "", folder), "/", basename(path)))
}

originals <- vapply(setup$paths$originals, resolved, "")
scratch <- paste0(resolved(dirname(setup$paths$private)), "/")
inputs <- unname(originals)
own_files <- character()  # written before they were read
is_setting_up <- TRUE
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
  is_meant <- if (real$file.exists(path)) {
    is_named <- any(startsWith(given, as.character(setup$paths$whole_paths)))
    setup$paths$is_unpacked && is_named && file.mtime(path) < started && max(shared) == length(pieces_of(name))
  } else {
    is_near <- setup$paths$is_unpacked || max(shared) >= min(length(pieces), 2)
    is_whole || (is_near && !given %in% setup$paths$written)
  }
  if (is_meant && real$file.exists(originals[[name]])) name
}

to_read <- function(given) {
  if (!is_path(given)) return(given)
  path <- resolved(given)
  if (is_private(path)) return(version_of(path))
  if (length(name <- name_meant_by(given, path))) return(take(originals[[name]]))
  if (!path %in% own_files && real$file.exists(path) && !real$dir.exists(path)) inputs <<- union(inputs, path)
  given
}

# Whether what is at a path must not be changed.
is_guarded <- function(given) {
  if (!is_path(given) || given %in% c(nullfile(), "clipboard") || startsWith(given, "/dev/")) return(FALSE)
  path <- resolved(given)
  is_users <- !any(startsWith(path, c(scratch, paste0(.libPaths(), "/"))))
  is_private(path) || (is_users && (is_setting_up || path %in% inputs))
}

to_write <- function(given, keeps_content = TRUE) {
  if (!is_path(given)) return(given)
  if (is_guarded(given) && !real$dir.exists(given)) return(take(resolved(given), keeps_content))
  own_files <<- union(own_files, resolved(given))
  located(given)
}

# For any argument of a call that writes, perhaps in compiled code.
to_writer <- function(given) {
  is_file <- is_path(given) && (grepl("\\w\\.[A-Za-z]\\w{0,9}$", given) || real$file.exists(given))
  if (is_file) to_write(given) else given
}

# Some packages look for a file, read it or write it without a connection. They are given its path here.
finding_files <- function(code) {
  readers <- c(setup$reading_calls, "file.exists", "load", "sourceCpp", "vroom", "loadWorkbook")
  readers <- setdiff(readers, c("file", "list.files", "Sys.glob"))
  writers <- setdiff(setup$muted_calls, c(setup$always_muted, writers_by_connection, names(real)))
  if (any(c("SQLite", "duckdb") %in% all.names(code))) writers <- c(writers, "dbConnect")
  if (!is.call(code) || !any(all.names(code) %in% c(readers, writers))) return(code)
  for (at in seq_along(code)) if (is.call(code[[at]])) code[[at]] <- finding_files(code[[at]])
  called <- if (is.call(code[[1]]) && identical(code[[1]][[1]], quote(`::`))) code[[1]][[3]] else code[[1]]
  if (!is.name(called) || !as.character(called) %in% c(readers, writers)) return(code)
  is_reader <- as.character(called) %in% readers
  labels <- if (is.null(names(code))) character(length(code)) else names(code)
  named <- which(labels %in% path_arguments)
  unnamed <- which(labels == "")[-1]
  for (at in if (is_reader) utils::head(c(named, unnamed), 1) else if (length(named)) named else unnamed) {
    # A dot is the place of a pipe's value, and must stay where the pipe can see it.
    if (!deparse(code[[at]])[1] %in% c("", ".", "...", "NULL")) {
      code[[at]] <- as.call(list(if (is_reader) to_read else to_writer, code[[at]]))
    }
  }
  code
}

path_arguments <- c("file", "path", "input", "xlsxFile", "data_file", "filename", "sink", "destfile", "dbname")
writers_by_connection <- c(
  "write", "writeLines", "writeBin", "writeChar", "write.table", "write.csv", "write.csv2", "write.dcf", "save",
  "save.image", "saveRDS", "dump", "dput", "cat", "print", "sink", "capture.output"
)
