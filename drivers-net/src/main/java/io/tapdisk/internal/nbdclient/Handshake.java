package io.tapdisk.internal.nbdclient;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/** The client's side of the negotiation, oldstyle or newstyle. It does no I/O but through its link. */
final class Handshake {
    private static final int MAX_REPLY_BYTES = 2 * Protocol.MAX_STRING_BYTES;
    private static final int MAX_QUOTED_CHARACTERS = 200;
    private static final int EXPORT_BYTES = Long.BYTES + Short.BYTES;

    private interface Step {
        void take(ByteBuffer message) throws DiskException;
    }

    private final Address address;
    private final Link link;

    /** Absent while the server has no business to speak. */
    private @Nullable Step step = this::greeting;

    private ByteBuffer message = ByteBuffer.allocate(2 * Long.BYTES);
    private boolean hasPadding;
    private int option;
    private int exportIndex;
    private boolean structured;
    private OptionalInt allocationContext = OptionalInt.empty();
    private long size = -1;
    private int flags;
    private int maxBytes = Export.DEFAULT_MAX_BYTES;
    private boolean awaitsFirstSecureReply;
    private boolean done;

    Handshake(Address address, Link link) {
        this.address = address;
        this.link = link;
    }

    boolean isDone() {
        return done;
    }

    Export export() {
        return new Export(size, (flags & Protocol.FLAG_HAS_FLAGS) == 0 ? 0 : flags & Export.FLAGS, maxBytes);
    }

    Transmission transmission() {
        return new Transmission(link, structured, allocationContext);
    }

    /** TLS 1.3 lets a server judge the client's certificate only after the client has finished. */
    boolean mayHaveBeenTurnedAway() {
        return awaitsFirstSecureReply;
    }

    void receive(MemorySegment bytes) throws DiskException {
        for (long position = 0; position < bytes.byteSize(); ) {
            if (step == null) {
                throw broken("it sent bytes that nothing had asked for");
            }
            int count = (int) Math.min(message.remaining(), bytes.byteSize() - position);
            message.put(bytes.asSlice(position, count).asByteBuffer());
            position += count;
            while (step != null && !message.hasRemaining()) {
                Step taking = step;
                step = null;
                taking.take(message.flip());
            }
        }
    }

    void secured() {
        awaitsFirstSecureReply = true;
        ask(Protocol.OPT_STRUCTURED_REPLY, ByteBuffer.allocate(0));
    }

    private void expect(int bytes, Step next) {
        message = ByteBuffer.allocate(bytes);
        step = next;
    }

    private void greeting(ByteBuffer greeting) throws DiskException {
        long style = greeting.getLong() == Protocol.NBDMAGIC ? greeting.getLong() : 0;
        if (style == Protocol.IHAVEOPT) {
            expect(Short.BYTES, this::serverFlags);
        } else if (style != Protocol.CLISERV_MAGIC) {
            throw new DiskException(Errno.EPROTO, "what answers there is not an NBD server");
        } else if (address.uri().tls()) {
            throw noTls();
        } else if (!exportName().isEmpty()) {
            throw new DiskException(Errno.ENOENT, "the server is oldstyle, and so has no named exports");
        } else {
            expect(Long.BYTES + Integer.BYTES + Protocol.EXPORT_NAME_PADDING, rest -> {
                describe(rest.getLong(), rest.getInt());
                done = true;
            });
        }
    }

    private void serverFlags(ByteBuffer offered) throws DiskException {
        int agreed = offered.getShort() & (Protocol.FLAG_FIXED_NEWSTYLE | Protocol.FLAG_NO_ZEROES);
        hasPadding = (agreed & Protocol.FLAG_NO_ZEROES) == 0;
        put(ByteBuffer.allocate(Integer.BYTES).putInt(agreed));
        if ((agreed & Protocol.FLAG_FIXED_NEWSTYLE) != 0) {
            ask(address.uri().tls() ? Protocol.OPT_STARTTLS : Protocol.OPT_STRUCTURED_REPLY, ByteBuffer.allocate(0));
        } else if (address.uri().tls()) {
            throw noTls();
        } else {
            askByName();
        }
    }

    private String exportName() {
        return address.exports().get(exportIndex);
    }

    private static ByteBuffer withText(ByteBuffer data, String text) {
        byte[] bytes = text.getBytes(UTF_8);
        return data.putInt(bytes.length).put(bytes);
    }

    private ByteBuffer startingWithExport() {
        return withText(ByteBuffer.allocate(MAX_REPLY_BYTES), exportName());
    }

    private void askForExport() {
        allocationContext = OptionalInt.empty();
        if (structured) {
            ask(Protocol.OPT_SET_META_CONTEXT, withText(startingWithExport().putInt(1), Protocol.ALLOCATION_CONTEXT));
        } else {
            askToGo();
        }
    }

    private void askToGo() {
        size = -1;
        maxBytes = Export.DEFAULT_MAX_BYTES;
        ask(Protocol.OPT_GO, startingWithExport().putShort((short) 1).putShort((short) Protocol.INFO_BLOCK_SIZE));
    }

    private void askByName() {
        byte[] name = exportName().getBytes(UTF_8);
        ask(Protocol.OPT_EXPORT_NAME, ByteBuffer.allocate(name.length).put(name));
        expect(EXPORT_BYTES + (hasPadding ? Protocol.EXPORT_NAME_PADDING : 0), answer -> {
            describe(answer.getLong(), answer.getShort());
            done = true;
        });
    }

    private void ask(int wanted, ByteBuffer data) {
        option = wanted;
        put(ByteBuffer.allocate(Protocol.OPTION_HEADER_BYTES + data.position())
                .putLong(Protocol.IHAVEOPT)
                .putInt(option)
                .putInt(data.position())
                .put(data.flip()));
        link.send();
        expect(Protocol.OPTION_REPLY_BYTES, this::replyHeader);
    }

    private void put(ByteBuffer filled) {
        link.put(MemorySegment.ofBuffer(filled.flip()), 0, filled.limit());
    }

    private void replyHeader(ByteBuffer header) throws DiskException {
        awaitsFirstSecureReply = false;
        long length = Integer.toUnsignedLong(header.getInt(Protocol.OPTION_REPLY_LENGTH));
        int type = header.getInt(Protocol.OPTION_REPLY_TYPE);
        if (header.getLong(0) != Protocol.REP_MAGIC || header.getInt(Protocol.OPTION_CODE) != option) {
            throw broken("it sent something other than an answer to option " + option);
        } else if (length > MAX_REPLY_BYTES) {
            throw broken("its answer to option " + option + " has " + length + " bytes");
        }
        expect((int) length, body -> {
            if ((type & Protocol.REP_FLAG_ERROR) != 0) {
                refused(type, body);
            } else if (type == Protocol.REP_ACK) {
                acknowledged();
            } else {
                informed(type, body);
                expect(Protocol.OPTION_REPLY_BYTES, this::replyHeader);
            }
        });
    }

    private void acknowledged() throws DiskException {
        switch (option) {
            case Protocol.OPT_STARTTLS -> link.startTls();
            case Protocol.OPT_STRUCTURED_REPLY -> {
                structured = true;
                askForExport();
            }
            case Protocol.OPT_SET_META_CONTEXT -> askToGo();
            default -> {
                if (size < 0) {
                    throw broken("it did not give the export's size");
                }
                done = true;
            }
        }
    }

    private void informed(int type, ByteBuffer body) throws DiskException {
        if (option == Protocol.OPT_SET_META_CONTEXT
                && type == Protocol.REP_META_CONTEXT
                && body.remaining() >= Integer.BYTES) {
            int id = body.getInt();
            if (UTF_8.decode(body).toString().equals(Protocol.ALLOCATION_CONTEXT)) {
                allocationContext = OptionalInt.of(id);
            }
        } else if (option == Protocol.OPT_GO && type == Protocol.REP_INFO && body.remaining() >= Short.BYTES) {
            int subject = body.getShort();
            if (subject == Protocol.INFO_EXPORT) {
                requireRest(body, EXPORT_BYTES);
                describe(body.getLong(), body.getShort());
            } else if (subject == Protocol.INFO_BLOCK_SIZE) {
                requireRest(body, 3 * Integer.BYTES);
                long minimum = Integer.toUnsignedLong(body.getInt());
                limit(minimum, Integer.toUnsignedLong(body.getInt(body.limit() - Integer.BYTES)));
            }
        } else {
            throw broken("it answered option " + option + " with " + body.remaining() + " bytes of type " + type);
        }
    }

    private static void requireRest(ByteBuffer body, int bytes) throws DiskException {
        if (body.remaining() != bytes) {
            throw broken("it described the export in " + body.remaining() + " bytes, not " + bytes);
        }
    }

    private void describe(long bytes, int transmissionFlags) throws DiskException {
        if (bytes < 0 || bytes > Long.MAX_VALUE - Export.DEFAULT_MAX_BYTES) {
            throw new DiskException(
                    Errno.EFBIG, "the export claims " + Long.toUnsignedString(bytes) + " bytes, which is too many");
        }
        size = bytes;
        flags = transmissionFlags;
    }

    private void limit(long minimum, long maximum) throws DiskException {
        if (Long.bitCount(minimum) != 1 || maximum < minimum) {
            throw broken("its block sizes run from " + minimum + " to " + maximum);
        } else if (minimum > Image.SECTOR_BYTES || maximum < Image.SECTOR_BYTES) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    "the server's "
                            + (minimum > Image.SECTOR_BYTES
                                    ? "minimum block size is " + minimum
                                    : "maximum block size is " + maximum)
                            + ", and a disk needs to address sectors of " + Image.SECTOR_BYTES + " bytes");
        }
        maxBytes = (int) Memory.alignDown(Math.min(maximum, Export.DEFAULT_MAX_BYTES), Image.SECTOR_BYTES);
    }

    private void refused(int type, ByteBuffer body) throws DiskException {
        if (option == Protocol.OPT_STARTTLS) {
            throw noTls();
        } else if (type == Protocol.REP_ERR_TLS_REQD) {
            throw new DiskException(Errno.EACCES, "the server requires TLS; use nbds://");
        } else if (option == Protocol.OPT_STRUCTURED_REPLY) {
            askForExport();
        } else if (option == Protocol.OPT_SET_META_CONTEXT) {
            allocationContext = OptionalInt.empty();
            askToGo();
        } else if (type == Protocol.REP_ERR_UNSUP) {
            askByName();
        } else if (type == Protocol.REP_ERR_UNKNOWN
                && exportIndex + 1 < address.exports().size()) {
            exportIndex++;
            askForExport();
        } else {
            throw refusalOfExport(type, body);
        }
    }

    private DiskException refusalOfExport(int type, ByteBuffer body) {
        String words = UTF_8.decode(body.limit(Math.min(body.limit(), MAX_QUOTED_CHARACTERS)))
                .toString()
                .replaceAll("\\p{C}", "?");
        String export =
                "export '" + address.exports().getFirst() + "'" + (words.isEmpty() ? "" : " (it says: " + words + ")");
        return switch (type) {
            case Protocol.REP_ERR_UNKNOWN -> new DiskException(Errno.ENOENT, "the server has no " + export);
            case Protocol.REP_ERR_SHUTDOWN -> new DiskException(Errno.ESHUTDOWN, "the server is shutting down");
            default -> new DiskException(Errno.EACCES, "the server refuses the " + export);
        };
    }

    private static DiskException noTls() {
        return new DiskException(Errno.EACCES, "the server does not offer TLS");
    }

    static DiskException broken(String how) {
        return new DiskException(Errno.EPROTO, "the server broke the protocol: " + how);
    }
}
