package io.tapdisk.internal.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** The bodies of a daemon's replies. */
public final class Replies {
    private static final int PID = 8;
    private static final int RESPONSE_ERROR = 8;
    private static final int RESPONSE_TEXT = 12;
    private static final int IMAGE_SECTORS = 8;
    private static final int IMAGE_SECTOR_SIZE = 16;
    private static final int IMAGE_INFO = 20;
    private static final int VDISK_READONLY = 4;
    private static final int LIST_COUNT = 8;
    private static final int LIST_MINOR = 12;
    private static final int LIST_STATE = 16;
    private static final int STATS_LENGTH = 16;
    private static final int MAX_ERRNO = 255;

    private Replies() {}

    public static Message success(MessageType type, int minor) {
        return followedBy("", type, minor);
    }

    public static Message withFields(Fields fields, MessageType type, int minor) {
        return followedBy(fields.encode(), type, minor);
    }

    public static Message followedBy(String trailer, MessageType type, int minor) {
        return Message.blank(type.reply(), minor, trailer.getBytes(UTF_8));
    }

    /** The field may cut the text short, so all of it follows as well. */
    static Message error(int minor, DiskException failure) {
        Message message =
                Message.blank(MessageType.ERROR, minor, failure.getMessage().getBytes(UTF_8));
        message.body().putInt(RESPONSE_ERROR, failure.errno());
        return message.withText(RESPONSE_TEXT, failure.getMessage());
    }

    /** blktap's daemon sends no text. */
    static DiskException failureIn(Message reply, String daemon) {
        long sent = Math.abs((long) reply.body().getInt(RESPONSE_ERROR));
        // It becomes an exit status, where 0 and 256 would be a success.
        int errno = sent > 0 && sent <= MAX_ERRNO ? (int) sent : Errno.EPROTO;
        return reply.trailer().isEmpty() ? DiskException.of(errno, daemon) : new DiskException(errno, reply.trailer());
    }

    public static Message pid(int pid) {
        Message message = success(MessageType.PID, 0);
        message.body().putInt(PID, pid);
        return message;
    }

    public static Message image(MessageType type, int minor, long size, boolean readOnly) {
        Message message = success(type, minor);
        message.body()
                .putLong(IMAGE_SECTORS, size / Image.SECTOR_BYTES)
                .putInt(IMAGE_SECTOR_SIZE, Image.SECTOR_BYTES)
                .putInt(IMAGE_INFO, readOnly ? VDISK_READONLY : 0);
        return message;
    }

    public static Message stats(int minor, String json) {
        Message message = followedBy(json + "\n", MessageType.STATS, minor);
        message.body().putLong(STATS_LENGTH, message.body().limit() - (long) Message.BYTES);
        return message;
    }

    /** One reply for each disk, counting down, and then one that ends the list. */
    public static List<Message> list(List<Listing> disks) {
        List<Message> replies = new ArrayList<>();
        for (int index = 0; index <= disks.size(); index++) {
            Listing disk = index < disks.size() ? disks.get(index) : new Listing(-1, 0, "");
            Message message = success(MessageType.LIST, Message.ALL_MINORS);
            message.body()
                    .putInt(LIST_COUNT, disks.size() - index)
                    .putInt(LIST_MINOR, disk.minor())
                    .putInt(LIST_STATE, disk.state());
            replies.add(message.withText(Message.PATH, disk.image()));
        }
        return replies;
    }

    /** Returns nothing for the reply that ends a list. */
    static Optional<Listing> listingIn(Message reply) {
        ByteBuffer body = reply.body();
        return body.getInt(LIST_COUNT) == 0
                ? Optional.empty()
                : Optional.of(
                        new Listing(body.getInt(LIST_MINOR), body.getInt(LIST_STATE), reply.textAt(Message.PATH)));
    }
}
