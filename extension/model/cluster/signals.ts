/** What the number of a signal, or an exit code, means on the system that it came from. */

const EVERYWHERE: Record<number, string> = {
  1: "SIGHUP",
  2: "SIGINT",
  3: "SIGQUIT",
  4: "SIGILL",
  5: "SIGTRAP",
  6: "SIGABRT",
  8: "SIGFPE",
  9: "SIGKILL",
  11: "SIGSEGV",
  13: "SIGPIPE",
  14: "SIGALRM",
  15: "SIGTERM",
  24: "SIGXCPU",
  25: "SIGXFSZ",
};

/** By Python's `sys.platform`. */
const BY_PLATFORM: Record<string, Record<number, string>> = {
  linux: { 7: "SIGBUS", 10: "SIGUSR1", 12: "SIGUSR2", 31: "SIGSYS" },
  darwin: { 7: "SIGEMT", 10: "SIGBUS", 12: "SIGSYS", 30: "SIGUSR1", 31: "SIGUSR2" },
  win32: { 21: "SIGBREAK", 22: "SIGABRT" },
};

/** Where the source does not say, as a log does not. SIGEMT is all but unheard of, and 10 could be either. */
const UNKNOWN_PLATFORM: Record<number, string> = { 7: "SIGBUS" };

/** Windows ends a process with a status where other systems send a signal. These are the signals' names. */
const WINDOWS_STATUSES = new Map([
  [0xc0000005, "SIGSEGV"], // access violation
  [0xc0000006, "SIGBUS"], // a mapped page could not be read
  [0xc000001d, "SIGILL"],
  [0xc0000094, "SIGFPE"],
  [0xc00000fd, "SIGSEGV"], // stack overflow
  [0xc000013a, "SIGINT"], // Ctrl+C
  [0xc0000374, "SIGABRT"], // heap corruption
  [0xc0000409, "SIGABRT"], // abort()
]);

export function signalNamed(number: number, platform = ""): string | undefined {
  const own = Object.hasOwn(BY_PLATFORM, platform) ? BY_PLATFORM[platform] : UNKNOWN_PLATFORM;
  return own?.[number] ?? EVERYWHERE[number];
}

export function signalOfStatus(code: number): string | undefined {
  return WINDOWS_STATUSES.get(code);
}

/** The signals that another process sends. The rest come from a crash. */
export const SENT_SIGNALS = new Set(["SIGKILL", "SIGTERM", "SIGHUP", "SIGINT"]);
