package io.tapdisk.internal.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Optional;

/** The fixed-size message of blktap 3 and 4 on x86-64, and any bytes that follow it. */
public final class Message {
    public static final int BYTES = 544;
    public static final int ALL_MINORS = 0xFFFF;

    static final int TEXT_BYTES = 256;
    /** The longest text that a field holds. */
    static final int MAX_TEXT_BYTES = TEXT_BYTES - 1;

    static final int PATH = 20;

    private static final int TYPE = 0;
    private static final int COOKIE = 2;
    private static final int FIELDS_LENGTH = 8;
    private static final int MAX_FIELDS_BYTES = 64 << 10;

    private final ByteBuffer bytes;

    Message(ByteBuffer bytes) {
        this.bytes = bytes.order(ByteOrder.nativeOrder());
    }

    static Message blank(int type, int minor, byte[] trailer) {
        Message message =
                new Message(ByteBuffer.allocate(BYTES + trailer.length).put(BYTES, trailer));
        message.bytes.putShort(TYPE, (short) type).putShort(COOKIE, (short) minor);
        return message;
    }

    public static Message request(MessageType type, int minor) {
        return blank(type.request(), minor, new byte[0]);
    }

    /** Only our own types of request take fields. */
    public static Message request(MessageType type, int minor, Fields fields) {
        byte[] trailer = fields.encode().getBytes(UTF_8);
        Message message = blank(type.request(), minor, trailer);
        message.bytes.putInt(FIELDS_LENGTH, trailer.length);
        return message;
    }

    ByteBuffer body() {
        return bytes;
    }

    /** Cuts off what the field has no room for. */
    Message withText(int offset, String text) {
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

    /** Returns how many bytes this request says will follow it. */
    int announcedTrailerBytes() throws DiskException {
        MessageType type = requestType();
        if (type == MessageType.OPEN || type == MessageType.RESUME) {
            return OpenRequest.trailerBytes(this);
        }
        long length = type.isOurs() ? Integer.toUnsignedLong(bytes.getInt(FIELDS_LENGTH)) : 0;
        if (length > MAX_FIELDS_BYTES) {
            throw new DiskException(
                    Errno.EINVAL,
                    "a control message has " + length + " bytes of fields, and the limit is " + MAX_FIELDS_BYTES);
        }
        return (int) length;
    }

    public int minor() {
        return Short.toUnsignedInt(bytes.getShort(COOKIE));
    }

    String textAt(int offset) {
        return text(offset, textLength(offset));
    }

    public String trailer() {
        return text(BYTES, bytes.limit() - BYTES);
    }

    public Fields fields() {
        return Fields.decode(trailer());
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
