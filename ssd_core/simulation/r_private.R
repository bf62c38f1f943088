# Part of r_host.R: a worker's own versions of files, which stand in for the user's. See private_files.py.

private_paths <- character()  # resolved; one whose version does not exist has been removed

is_private <- function(path) {
  length(private_paths) > 0 && any(startsWith(paste0(path, "/"), paste0(private_paths, "/")))
}

version_of <- function(path) file.path(setup$paths$private, sub("^/+", "", sub(":", "", path, fixed = TRUE)))

take <- function(path, keeps_content = TRUE) {
  version <- version_of(path)
  if (is_private(path)) return(version)
  real$dir.create(dirname(version), recursive = TRUE, showWarnings = FALSE)
  if (keeps_content && real$dir.exists(path)) {
    real$dir.create(version, showWarnings = FALSE)
    for (child in real$list.files(path, all.files = TRUE, full.names = TRUE, no.. = TRUE)) take(child)
  } else if (keeps_content && real$file.exists(path)) {
    real$file.create(version)
    real$file.append(version, path)
  }
  private_paths <<- c(private_paths, path)
  version
}

each_path <- function(paths, action, ...) {
  if (is.character(paths)) paths[] <- vapply(paths, action, "", ..., USE.NAMES = FALSE)
  paths
}

located <- function(paths) {
  if (!length(private_paths)) return(paths)
  each_path(paths, function(given) {
    path <- if (is_path(given)) resolved(given)
    if (length(path) && is_private(path)) version_of(path) else given
  })
}

to_move <- function(given) if (is_guarded(given)) take(resolved(given)) else given

# An empty file or folder is left in its place, for the call to remove.
to_remove <- function(given, recursive = FALSE) {
  if (!is_guarded(given)) return(given)
  path <- resolved(given)
  if (is_private(path) || !real$file.exists(path)) return(located(given))
  if (real$dir.exists(path) && !recursive) return("")
  version <- take(path, keeps_content = FALSE)
  if (!real$file.exists(version)) real$file.create(version)
  version
}

watch_files <- function() {
  for (name in c("file", "gzfile", "bzfile", "xzfile")) watch_connection(name)
  looking <- c("file.exists", "dir.exists", "file.info", "file.access", "normalizePath", "path.expand", "setwd")
  for (name in looking) local({
    as_written <- real[[name]]
    replace_in_base(name, function(...) {
      if (!length(private_paths)) return(as_written(...))
      arguments <- list(...)
      if (length(arguments)) arguments[[1]] <- located(arguments[[1]])
      do.call(as_written, arguments)
    })
  })
  replacements <- list(
    file.create = function(..., showWarnings = TRUE) {
      real$file.create(each_path(c(...), to_write), showWarnings = showWarnings)
    },
    file.append = function(file1, file2) real$file.append(each_path(file1, to_write), each_path(file2, to_read)),
    file.rename = function(from, to) real$file.rename(each_path(from, to_move), each_path(to, to_write)),
    file.remove = function(...) real$file.remove(each_path(c(...), to_remove)),
    unlink = function(x, recursive = FALSE, force = FALSE, expand = TRUE) {
      if (expand) x <- matching(as.character(x))
      real$unlink(each_path(x, to_remove, recursive), recursive, force, FALSE)
    },
    dir.create = function(path, ...) real$dir.create(if (dir.exists(path)) located(path) else to_move(path), ...),
    file.copy = copy_files, list.files = list_files, dir = list_files, Sys.glob = matching,
    system = function(command, ...) real$system(shared(command), ...),
    system2 = function(command, args = character(), ...) real$system2(command, shared(args), ...)
  )
  for (name in names(replacements)) replace_in_base(name, replacements[[name]])
}

# A connection that is not opened at once may be used either way.
watch_connection <- function(name) {
  as_written <- real[[name]]
  replace_in_base(name, function(description = "", open = "", ...) {
    if (identical(description, setup$replies)) return(as_written(description, open, ...))  # at every trial
    if (grepl("^[wa]|\\+", open)) {
      description <- to_write(description, keeps_content = !startsWith(open, "w"))
    } else if (nzchar(open)) {
      description <- to_read(description)
    } else if (is_path(description)) {
      if (!real$file.exists(description)) description <- to_read(description)
      description <- if (is_setting_up || length(setup$muted_calls)) to_move(description) else located(description)
    }
    as_written(description, open, ...)
  })
}

copy_files <- function(from, to, ...) {
  if (length(to) != 1 || !dir.exists(to)) {
    return(real$file.copy(each_path(from, to_read), each_path(to, to_write), ...))
  }
  vapply(from, USE.NAMES = FALSE, FUN.VALUE = NA, function(source) {
    real$file.copy(to_read(source), dirname(to_move(file.path(to, basename(source)))), ...)
  })
}

list_files <- function(path = ".", pattern = NULL, all.files = FALSE, full.names = FALSE, ...) {
  if (!length(private_paths)) return(real$list.files(path, pattern, all.files, full.names, ...))
  sort(as.character(unlist(lapply(path, function(folder) {
    found <- unique(real$list.files(c(folder, version_of(resolved(folder))), pattern, all.files, FALSE, ...))
    found <- found[file.exists(file.path(folder, found))]
    if (full.names) file.path(folder, found) else found
  }))))
}

matching <- function(paths, dirmark = FALSE) {
  if (!length(private_paths)) return(real$Sys.glob(paths, dirmark))
  as.character(unlist(lapply(paths, function(pattern) {
    own <- basename(real$Sys.glob(file.path(version_of(resolved(dirname(pattern))), basename(pattern))))
    found <- real$Sys.glob(pattern, dirmark)
    if (located(pattern) != pattern) found <- NULL  # it went by way of path.expand() to the private folder
    found <- c(found, if (basename(pattern) == pattern) own else file.path(dirname(pattern), own))
    sort(unique(found[file.exists(found)]))
  })))
}

# Another program cannot see private files, so it must find the same in the folder.
shared <- function(command) {
  content <- function(path) {
    connection <- real$file(path, "rb")
    on.exit(close(connection))
    readBin(connection, "raw", real$file.info(path)$size)
  }
  for (path in private_paths) {
    version <- version_of(path)
    if (!any(grepl(basename(path), command, fixed = TRUE)) || !utils::file_test("-f", version)) next
    if (!real$file.exists(path)) {
      real$file.create(path)
      real$file.append(path, version)
    } else if (!identical(content(path), content(version))) {
      stop(
        "The script changes '", basename(path), "' for another program, and Trialfront does not write over ",
        "your files. Run the script once yourself, or remove that file."
      )
    }
  }
  command
}
