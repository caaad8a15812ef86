package io.tapdisk.internal.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** The fixed-size message of blktap 3 and 4 on x86-64, and any bytes that follow it in a reply. */
public final class Message {
    public static final int BYTES = 544;
    public static final int ALL_MINORS = 0xFFFF;
    /** The longest text that a field holds. */
    static final int MAX_TEXT_BYTES = 255;

    private static final int TYPE = 0;
    private static final int COOKIE = 2;
    private static final int PID = 8;
    private static final int RESPONSE_ERROR = 8;
    private static final int RESPONSE_TEXT = 12;
    private static final int LIST_COUNT = 8;
    private static final int LIST_MINOR = 12;
    private static final int LIST_STATE = 16;
    private static final int PARAMS_MINOR = 12;
    private static final int PATH = 20;
    private static final int PARAMS_PARENT_MINOR = 276;

    private final ByteBuffer bytes;

    Message(ByteBuffer bytes) {
        this.bytes = bytes.order(ByteOrder.nativeOrder());
    }

    private static Message blank(int type, int minor, String trailer) {
        byte[] extra = trailer.getBytes(UTF_8);
        Message message = new Message(ByteBuffer.allocate(BYTES + extra.length).put(BYTES, extra));
        message.bytes.putShort(TYPE, (short) type).putShort(COOKIE, (short) minor);
        return message;
    }

    public static Message request(MessageType type, int minor) {
        return blank(type.request(), minor, "");
    }

    /** An empty {@code image} means the one that the disk had. */
    public static Message resumeRequest(int minor, String image) throws DiskException {
        if (image.getBytes(UTF_8).length > MAX_TEXT_BYTES) {
            throw new DiskException(
                    Errno.ENAMETOOLONG, image + ": the protocol allows a name of " + MAX_TEXT_BYTES + " bytes");
        }
        Message message = request(MessageType.RESUME, minor);
        message.bytes.putInt(PARAMS_MINOR, minor).putInt(PARAMS_PARENT_MINOR, -1);
        return message.withText(PATH, image);
    }

    public static Message success(MessageType type, int minor) {
        return blank(type.reply(), minor, "");
    }

    /** The field may cut the text short, so all of it follows as well. */
    static Message error(int minor, DiskException failure) {
        Message message = blank(MessageType.ERROR, minor, failure.getMessage());
        message.bytes.putInt(RESPONSE_ERROR, failure.errno());
        return message.withText(RESPONSE_TEXT, failure.getMessage());
    }

    public static Message pidReply(int pid) {
        Message message = success(MessageType.PID, 0);
        message.bytes.putInt(PID, pid);
        return message;
    }

    /** One reply for each disk, counting down, and then one that ends the list. */
    public static List<Message> listReplies(List<Listing> disks) {
        List<Message> replies = new ArrayList<>();
        for (int index = 0; index <= disks.size(); index++) {
            Listing disk = index < disks.size() ? disks.get(index) : new Listing(-1, 0, "");
            Message message = success(MessageType.LIST, ALL_MINORS);
            message.bytes
                    .putInt(LIST_COUNT, disks.size() - index)
                    .putInt(LIST_MINOR, disk.minor())
                    .putInt(LIST_STATE, disk.state());
            replies.add(message.withText(PATH, disk.image()));
        }
        return replies;
    }

    public static Message destroyReply(int minor, String warning) {
        return blank(MessageType.DESTROY.reply(), minor, warning);
    }

    public static Message describeReply(int minor, Description description) {
        return blank(MessageType.DESCRIBE.reply(), minor, description.encode());
    }

    private Message withText(int offset, String text) {
        byte[] encoded = text.getBytes(UTF_8);
        bytes.put(offset, encoded, 0, Math.min(encoded.length, MAX_TEXT_BYTES));
        return this;
    }

    int typeNumber() {
        return Short.toUnsignedInt(bytes.getShort(TYPE));
    }

    public MessageType requestType() throws DiskException {
        Optional<MessageType> type = MessageType.ofRequest(typeNumber());
        if (type.isEmpty()) {
            throw new DiskException(Errno.EINVAL, "control message type " + typeNumber() + " is not supported");
        }
        if (textLength(PATH) > MAX_TEXT_BYTES) {
            throw new DiskException(Errno.EINVAL, "the path in the control message has no end");
        }
        return type.get();
    }

    public int minor() {
        return Short.toUnsignedInt(bytes.getShort(COOKIE));
    }

    public String path() {
        return text(PATH, textLength(PATH));
    }

    /** Returns nothing for the reply that ends a list. */
    Optional<Listing> listing() {
        return bytes.getInt(LIST_COUNT) == 0
                ? Optional.empty()
                : Optional.of(new Listing(bytes.getInt(LIST_MINOR), bytes.getInt(LIST_STATE), path()));
    }

    DiskException failure(String daemon) {
        int errno = Math.abs(bytes.getInt(RESPONSE_ERROR));
        return trailer().isEmpty() ? DiskException.of(errno, daemon) : new DiskException(errno, trailer());
    }

    public String trailer() {
        return text(BYTES, bytes.limit() - BYTES);
    }

    /** Returns the message that follows this one in the same buffer. */
    Optional<Message> next() {
        return bytes.limit() < 2 * BYTES
                ? Optional.empty()
                : Optional.of(new Message(bytes.slice(BYTES, bytes.limit() - BYTES)));
    }

    private int textLength(int offset) {
        int length = 0;
        while (length <= MAX_TEXT_BYTES && bytes.get(offset + length) != 0) {
            length++;
        }
        return length;
    }

    private String text(int offset, int length) {
        return UTF_8.decode(bytes.slice(offset, length)).toString();
    }

    ByteBuffer encoded() {
        return bytes.slice(0, bytes.limit());
    }
}
