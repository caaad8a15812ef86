package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.util.Progress;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Asks a daemon to merge a run of a disk's layers. The paths are absolute.
 *
 * @param relinks whether the merged layers then leave the chain
 * @param bytesPerSecond a limit, or zero
 */
public record CommitRequest(Optional<Path> top, Optional<Path> base, boolean relinks, long bytesPerSecond) {
    /** What a merge has done. */
    public record Outcome(String base, List<String> merged, long copiedBytes, long resumedAt) {
        public static Outcome of(Merge merge) {
            return new Outcome(
                    merge.base().location(),
                    merge.merged().stream().map(ImageName::location).toList(),
                    merge.status().copiedBytes(),
                    merge.resumedAt());
        }

        /** Returns what the user should be told besides. */
        public List<String> notices() {
            String changed = base + " has changed: any other child of it, or of a merged layer, is no longer valid";
            return resumedAt == 0
                    ? List.of(changed)
                    : List.of("went on from offset " + resumedAt + ", where an earlier run had stopped", changed);
        }

        public Fields encode() {
            Fields fields =
                    new Fields().with("base", base).with("copied", copiedBytes).with("resumed", resumedAt);
            for (int index = 0; index < merged.size(); index++) {
                fields.with("merged" + index, merged.get(index));
            }
            return fields;
        }

        static Outcome decode(Fields fields) throws DiskException {
            List<String> merged = Stream.iterate(0, index -> index + 1)
                    .map(index -> fields.text("merged" + index))
                    .takeWhile(name -> !name.isEmpty())
                    .toList();
            return new Outcome(fields.text("base"), merged, fields.number("copied"), fields.number("resumed"));
        }
    }

    public static CommitRequest decode(Message message) throws DiskException {
        Fields fields = message.fields();
        if (fields.number("rate") < 0) {
            throw new DiskException(Errno.EINVAL, "a rate cannot be negative");
        }
        return new CommitRequest(
                path(fields, "top"), path(fields, "base"), !fields.flag("keep"), fields.number("rate"));
    }

    private static Optional<Path> path(Fields fields, String key) throws DiskException {
        if (fields.optional(key).filter(text -> !text.startsWith("/")).isPresent()) {
            throw new DiskException(Errno.EINVAL, "a commit needs the absolute path of its " + key);
        }
        return fields.optional(key).map(Path::of);
    }

    public boolean asksTheSameAs(CommitRequest other) {
        return top.equals(other.top) && base.equals(other.base) && relinks == other.relinks;
    }

    /** Returns when the merge has ended. Interrupting this process cancels it. */
    public Outcome runOn(RunningDisk disk, Progress progress) throws DiskException {
        Message request = Message.request(
                MessageType.COMMIT,
                disk.minor(),
                new Fields()
                        .with("top", top)
                        .with("base", base)
                        .with("keep", !relinks)
                        .with("rate", bytesPerSecond));
        return Outcome.decode(
                new JobCall(disk, MessageType.COMMIT_PROGRESS, MessageType.COMMIT_CANCEL).run(request, progress));
    }
}
