# Runs the exported script in each folder, and saves its table of results, or its error, there.
for (folder in commandArgs(trailingOnly = TRUE)) {
  setwd(folder)
  tryCatch({
    place <- new.env()
    capture.output(suppressWarnings(suppressMessages(source("analysis.R", local = place, encoding = "UTF-8"))))
    write.csv(place$results, "results.csv", row.names = FALSE)
  }, error = function(error) writeLines(conditionMessage(error), "error.txt"))
}
