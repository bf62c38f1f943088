# Part of r_host.R: turn what a simulator returns into named numbers. returned.py does the same for Python.

max_outputs <- 200
most_rows <- 30  # anything larger is data, and not a result
most_items <- 10
deepest <- 2

is_scalar <- function(value) (is.logical(value) || is.numeric(value)) && length(value) == 1

# A missing value is kept. Whether that fails the trial depends on which outputs the problem uses.
outputs_of <- function(result) {
  if (is.null(result)) stop("The simulator returned NULL.")
  numbers <- c(single_values(result), compound_values(result, "", 0))
  if (!length(numbers)) {
    size <- if (is.data.frame(result)) paste(nrow(result), "rows") else paste("length", length(result))
    stop(
      "Cannot use the ", class(result)[1], " of ", size, " that the simulator returned. ",
      "Return TRUE or FALSE, a number, a named vector of them, or the result of a test or a fit. ",
      "If it holds the results of many trials, return their mean, or make one trial a call."
    )
  }
  if (!any(is.finite(numbers))) stop("The simulator returned NA, NaN or infinity for '", names(numbers)[1], "'.")
  names(numbers) <- make.unique(substr(names(numbers), 1, 200))
  numbers[seq_len(min(length(numbers), max_outputs))]
}

single_values <- function(result) {
  if (is.factor(result) || !(is.list(result) || is.atomic(result))) return(NULL)
  values <- as.list(result)
  if (is.character(result) && length(result) > 1) {  # c() turns the numbers beside a label into text
    values <- lapply(values, utils::type.convert, as.is = TRUE)
  }
  is_kept <- vapply(values, is_scalar, NA)
  positions <- if (is.null(names(values))) which(is_kept) else seq_len(sum(is_kept))
  values <- values[is_kept]
  if (!length(values) %in% seq_len(max_outputs)) return(NULL)
  keys <- if (is.null(names(values))) rep("", length(values)) else names(values)
  keys[is.na(keys)] <- ""
  if (length(values) == 1) {
    # R often leaves an accidental name, such as "t", on a single result.
    keys <- unique(c(keys[nzchar(keys)], if (is.logical(values[[1]])) "reject" else "value"))
    if (setup$style == "lists") keys <- keys[1]
  }
  keys <- ifelse(nzchar(keys), keys, paste0("out", positions))
  structure(rep_len(vapply(values, as.numeric, 0), length(keys)), names = keys)
}

# The cells of tables, as column[row], and what lies within the entries of a list, as entry.name.
compound_values <- function(value, prefix, depth) {
  if (is.data.frame(value) || is.matrix(value)) return(table_values(value, prefix, depth))
  if (!is.null(table <- coefficient_table(value))) return(table_values(table, prefix, depth))
  if (!is.list(value) || length(value) > max_outputs) return(NULL)
  if (is.null(names(value))) {  # as summary(aov()) is
    return(if (length(value) == 1) compound_values(value[[1]], prefix, depth))
  }
  value <- unclass(value)
  unlist(lapply(unname(which(nzchar(names(value)))), function(index) {
    entry_values(value[[index]], paste0(prefix, names(value)[index]), depth)
  }))
}

entry_values <- function(entry, name, depth) {
  if (is_scalar(entry)) return(if (depth > 0) structure(as.numeric(entry), names = name))
  if (depth >= deepest) return(NULL)
  if (is.list(entry) || isS4(entry) || is.matrix(entry)) return(compound_values(entry, paste0(name, "."), depth + 1))
  if ((is.numeric(entry) || is.logical(entry)) && length(entry) %in% seq_len(most_items)) {
    labels <- if (is.null(names(entry))) seq_along(entry) else names(entry)
    structure(as.numeric(entry), names = paste0(name, "[", labels, "]"))
  }
}

coefficient_table <- function(fit) {
  if (!is.object(fit) || inherits(fit, "htest")) return(NULL)
  table <- tryCatch(
    if (any(grepl("summary", class(fit)))) stats::coef(fit) else stats::coef(summary(fit)),
    error = function(error) NULL
  )
  if (is.list(table) && is.matrix(table$cond)) table <- table$cond  # as glmmTMB has it
  if (is.matrix(table) || is.data.frame(table)) table
}

# Rows go by a column of text, or else by their names.
table_values <- function(table, prefix, depth) {
  if (!nrow(table) %in% seq_len(most_rows) || is.null(colnames(table)) || ncol(table) > max_outputs) return(NULL)
  is_frame <- is.data.frame(table)
  columns <- if (is_frame) unclass(table) else lapply(seq_len(ncol(table)), function(index) table[, index])
  names(columns) <- paste0(prefix, colnames(table))
  is_label <- function(column) (is.character(column) || is.factor(column)) && !anyDuplicated(column)
  labels <- Find(is_label, columns)
  if (is.null(labels) && !(is_frame && .row_names_info(table) < 0)) labels <- rownames(table)
  is_number <- function(column) (is.numeric(column) || is.logical(column)) && length(column) == nrow(table)
  columns <- Filter(is_number, columns)
  cells <- as.numeric(unlist(columns, use.names = FALSE))
  if (nrow(table) == 1) {  # single_values() has had those of a whole result
    return(if (depth > 0 || !is_frame) structure(cells, names = names(columns)))
  }
  if (!length(cells) || (is.null(labels) && depth > 0)) return(NULL)
  rows <- if (is.null(labels)) seq_len(nrow(table)) else trimws(labels)
  structure(cells, names = paste0(rep(names(columns), each = nrow(table)), "[", rows, "]"))
}
