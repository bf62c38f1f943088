"""R code that the analyses with no regression share."""

SIDES = "side <- function(i) sign(weights[i, as.integer(d$arm)])  # 1 on treatment, -1 on its comparator"
OF_ARMS = """\
estimate <- drop(weights %*% value)
covariance <- weights %*% (as.vector(variance) * t(weights))
se <- sqrt(diag(covariance))"""


def for_each(target: str, *body: str) -> list[str]:
    return [f"{target} sapply(seq_len(nrow(weights)), function(i) {{", *(f"  {line}" for line in body), "})"]


def one_sided(*body: str) -> list[str]:
    return for_each("one_sided <- function(null, alternative)", *body)
