/** The lines with which a batch system, Kubernetes, the kernel or a shell says that it ended something. */
import type { LoggedEnd } from "../../../protocol/logs.ts";

export interface Kill extends Pick<LoggedEnd, "how" | "by"> {
  /** Whether it ends every process that writes to its file. */
  wholeJob: boolean;
  pid: number | undefined;
}

/** A group named `process` or `object` must look like Dask's, since such logs cover a whole machine or cluster. */
const KILLS: [by: string, how: Kill["how"], wholeJob: boolean, pattern: RegExp][] = [
  ["Slurm", "time-limit", true, /\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT \S+ DUE TO TIME LIMIT/],
  [
    "Slurm",
    "preempted",
    true,
    /\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT \S+ DUE TO (?:PREEMPTION|JOB REQUEUE)/,
  ],
  ["Slurm", "node-failure", true, /\*\*\* (?:JOB|STEP) \S+ (?:ON \S+ )?CANCELLED AT \S+ DUE TO NODE FAILURE/],
  ["Slurm", "cancelled", true, /\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT/],
  ["Slurm", "out-of-memory", false, /Detected \d+ oom[-_]kill event|srun: error: .*Out Of Memory/],
  ["Slurm", "out-of-memory", true, /Exceeded (?:job|step) memory limit|exceeded memory limit .*being killed/],
  ["PBS", "time-limit", true, /PBS: job killed: (?:walltime|cput)/],
  ["PBS", "out-of-memory", true, /PBS: job killed: p?v?mem/],
  ["LSF", "time-limit", true, /TERM_(?:RUN|CPU)LIMIT/],
  ["LSF", "out-of-memory", true, /TERM_MEMLIMIT/],
  ["LSF", "preempted", true, /TERM_PREEMPT/],
  ["YARN", "out-of-memory", true, /is running .{0,20}beyond .{0,20}memory limit/],
  [
    "the kernel",
    "out-of-memory",
    false,
    /ut of memory.{0,40}: Kill(?:ed)? process (?<pid>\d+) \((?<process>[^)]*)\)/,
  ],
  [
    "systemd",
    "out-of-memory",
    false,
    /(?<object>\S+): (?:Failed with result 'oom-kill'|.* killed by the OOM killer)/,
  ],
  ["Kubernetes", "out-of-memory", false, /^\s*"?[Rr]eason"?: +"?OOMKilled|(?<object>^.*\sOOMKilled\b.*)/],
  [
    "Kubernetes",
    "evicted",
    false,
    /^\s*"?[Rr]eason"?: +"?Evicted|^\s*Warning +Evicted +\S+ +kubelet|(?<object>^.*\sEvicted\b.*)/,
  ],
  ["Kubernetes", "preempted", false, /(?<object>^.*\sPreempted\b.*)/],
  [
    "Python",
    "crashed",
    false,
    /Fatal Python error: (?:Segmentation fault|Aborted|Bus error|Illegal|Floating)/,
  ],
  [
    "the shell",
    "crashed",
    false,
    /line \d+: +(?<pid>\d+) (?:Segmentation fault|Bus error|Aborted|Illegal instruction)(?<process>.*)/,
  ],
  ["the shell", "killed", false, /line \d+: +(?<pid>\d+) Killed(?<process>.*)/],
];
/** Every pattern has one of these, and most lines have none. */
const HINT =
  /CANCELLED AT|oom[-_]kill|OOM|Out Of Memory|memory limit|job killed|TERM_|Kill(?:ed)? process|Evicted|Preempted|Fatal Python|line \d+: /;
const OURS = /python|dask|worker|scheduler/i;

export function killIn(line: string): Kill | undefined {
  const start = line.slice(0, 1000);
  if (!HINT.test(start)) return undefined;
  for (const [by, how, wholeJob, pattern] of KILLS) {
    const match = pattern.exec(start);
    if (!match) continue;
    const { pid, process, object } = match.groups ?? {};
    if (OURS.test(process ?? object ?? "dask"))
      return { by, how, wholeJob, pid: pid ? Number(pid) : undefined };
  }
  return undefined;
}
