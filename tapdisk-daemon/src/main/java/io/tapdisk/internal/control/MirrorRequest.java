package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.util.Progress;
import java.util.Optional;

/**
 * Asks a daemon to bring a mirror in step, and perhaps to switch over to it.
 *
 * @param target {@code TYPE:PATH}, or nothing for the mirror that is running
 * @param bytesPerSecond a limit, or zero
 * @param timeoutSeconds how long the target may take over one request
 */
public record MirrorRequest(
        Optional<String> target, boolean pivots, boolean overwrites, long bytesPerSecond, long timeoutSeconds) {
    public static final int DEFAULT_TIMEOUT_SECONDS = 30;
    private static final int MAX_TIMEOUT_SECONDS = 0xFFFF;

    /** What a mirror has done. */
    public record Outcome(String source, String target, long copiedBytes, boolean isVolatile) {
        public Fields encode() {
            return new Fields()
                    .with("source", source)
                    .with("target", target)
                    .with("copied", copiedBytes)
                    .with("volatile", isVolatile);
        }
    }

    public static MirrorRequest decode(Message message) throws DiskException {
        Fields fields = message.fields();
        long timeout = fields.optional("timeout").isPresent() ? fields.number("timeout") : DEFAULT_TIMEOUT_SECONDS;
        if (fields.number("rate") < 0) {
            throw new DiskException(Errno.EINVAL, "a rate cannot be negative");
        } else if (timeout < 1 || timeout > MAX_TIMEOUT_SECONDS) {
            throw new DiskException(
                    Errno.EINVAL, "--timeout " + timeout + ": expected from 1 to " + MAX_TIMEOUT_SECONDS + " seconds");
        }
        return new MirrorRequest(
                fields.optional("to"), fields.flag("pivot"), fields.flag("overwrite"), fields.number("rate"), timeout);
    }

    /** Returns once the mirror is in step or switched over. Interrupting this process cancels it. */
    public Outcome runOn(RunningDisk disk, Progress progress) throws DiskException {
        Message request = Message.request(
                MessageType.MIRROR,
                disk.minor(),
                new Fields()
                        .with("to", target)
                        .with("pivot", pivots)
                        .with("overwrite", overwrites)
                        .with("rate", bytesPerSecond)
                        .with("timeout", timeoutSeconds));
        Fields reply = new JobCall(disk, MessageType.MIRROR_PROGRESS, MessageType.MIRROR_CANCEL).run(request, progress);
        return new Outcome(reply.text("source"), reply.text("target"), reply.number("copied"), reply.flag("volatile"));
    }
}
