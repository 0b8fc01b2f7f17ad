/** A job whose functions run on a cluster that has no file for them. */
export const SCRIPT = `def double(x):
    doubled = x * 2  # in double
    return doubled


def scale(x):
    offset = 1  # in scale
    total = double(x) + offset  # calls double
    return total  # returns


def logged(number):
    return -number  # logged


def parse(record, suffix=""):
    attempt = record.upper() + suffix  # first line
    return int(attempt)  # raises


def load(size):
    return "7" * size
`;

export const CELL = {
  path: "vscode-notebook-cell:/home/user/analysis.ipynb#W1sZmlsZQ==",
  text: `def clean(word):
    cleaned = word.strip()
    breakpoint()
    return cleaned
`,
};
