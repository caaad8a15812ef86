package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.Optional;

/**
 * Asks a daemon for a child of a disk's leaf. The paths are absolute.
 *
 * @param capacity the size in bytes that the child's metadata must have room for, or zero
 * @param parent what the leaf must still be, if the caller has named it
 * @param frozen the leaf's future name, if the child is to take its present one
 */
public record SnapshotRequest(String child, long capacity, Optional<String> parent, Optional<String> frozen) {
    public SnapshotRequest(String child, long capacity, Optional<String> parent) {
        this(child, capacity, parent, Optional.empty());
    }

    public Message encode(int minor) {
        return Message.request(
                MessageType.SNAPSHOT,
                minor,
                new Fields()
                        .with("child", child)
                        .with("capacity", capacity)
                        .with("parent", parent)
                        .with("frozen", frozen));
    }

    public static SnapshotRequest decode(Message message) throws DiskException {
        Fields fields = message.fields();
        if (!fields.text("child").startsWith("/")) {
            throw new DiskException(Errno.EINVAL, "a snapshot needs the child's absolute path");
        }
        return new SnapshotRequest(
                fields.text("child"), fields.number("capacity"), fields.optional("parent"), fields.optional("frozen"));
    }
}
