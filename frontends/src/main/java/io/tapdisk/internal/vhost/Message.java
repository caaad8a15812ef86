package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;

/** One vhost-user message from the VMM, as it arrives. It owns its descriptors, until they are taken. */
final class Message implements AutoCloseable {
    private static final int HEADER_BYTES = 12;
    private static final int REQUEST = 0;
    private static final int FLAGS = 4;
    private static final int SIZE = 8;
    private static final int VERSION_MASK = 3;
    private static final int VERSION = 1;
    private static final int F_REPLY = 4;
    private static final int F_NEED_REPLY = 8;
    private static final int MAX_PAYLOAD_BYTES = 4096;

    /** The specification has eight regions in a table; Cloud Hypervisor may send this many. */
    private static final int MAX_DESCRIPTORS = 32;

    enum Arrival {
        PARTIAL,
        WHOLE,
        HUNG_UP
    }

    private final ByteBuffer header = buffer(HEADER_BYTES);
    private final List<Integer> descriptors = new ArrayList<>();
    private ByteBuffer payload = buffer(0);

    static ByteBuffer buffer(int bytes) {
        return ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN);
    }

    static DiskException invalid(String reason) {
        return new DiskException(Errno.EINVAL, reason);
    }

    /** Reads what has come, and nothing of the next message, whose descriptors would come with it. */
    Arrival receive(int socket) throws DiskException {
        while (header.hasRemaining() || payload.hasRemaining()) {
            boolean inHeader = header.hasRemaining();
            long result = UnixSockets.receive(
                    socket, inHeader ? header : payload, descriptors, MAX_DESCRIPTORS - descriptors.size());
            if (result == -Errno.EOVERFLOW) {
                throw invalid("a message has more descriptors than can be taken");
            } else if (result <= 0) {
                return result == -Errno.EAGAIN ? Arrival.PARTIAL : Arrival.HUNG_UP;
            } else if (inHeader && !header.hasRemaining()) {
                payload = buffer(checkedSize());
            }
        }
        return Arrival.WHOLE;
    }

    private int checkedSize() throws DiskException {
        int size = header.getInt(SIZE);
        if ((header.getInt(FLAGS) & (VERSION_MASK | F_REPLY)) != VERSION) {
            throw invalid("what it sent is not a request of vhost-user version " + VERSION);
        } else if (size < 0 || size > MAX_PAYLOAD_BYTES) {
            throw invalid("a message has " + Integer.toUnsignedString(size) + " bytes, and the limit is "
                    + MAX_PAYLOAD_BYTES);
        }
        return size;
    }

    int request() {
        return header.getInt(REQUEST);
    }

    boolean needsReply() {
        return (header.getInt(FLAGS) & F_NEED_REPLY) != 0;
    }

    /** Returns the payload, to be read from its start. */
    ByteBuffer payload() {
        return payload.rewind();
    }

    /** Returns the descriptors, which stay the message's, if there are as many as expected. */
    List<Integer> descriptors(int expected) throws DiskException {
        if (descriptors.size() != expected) {
            throw invalid("it came with " + descriptors.size() + " descriptors, and not "
                    + Integer.toUnsignedString(expected));
        }
        return descriptors;
    }

    int descriptor() throws DiskException {
        return descriptors(1).getFirst();
    }

    /** Returns the one descriptor, which is the caller's to close from here on. */
    int takeDescriptor() throws DiskException {
        return descriptors(1).removeFirst();
    }

    /** The body is the whole buffer, whatever its position. */
    byte[] reply(ByteBuffer body) {
        return encode(request(), VERSION | F_REPLY, body);
    }

    /** Returns a request of our own, which needs no reply. */
    static byte[] notice(int request) {
        return encode(request, VERSION, buffer(0));
    }

    private static byte[] encode(int request, int flags, ByteBuffer body) {
        return ByteBuffer.allocate(HEADER_BYTES + body.capacity())
                .order(ByteOrder.LITTLE_ENDIAN)
                .putInt(request)
                .putInt(flags)
                .putInt(body.capacity())
                .put(body.clear())
                .array();
    }

    @Override
    public void close() {
        descriptors.forEach(Descriptors::close);
        descriptors.clear();
    }
}
