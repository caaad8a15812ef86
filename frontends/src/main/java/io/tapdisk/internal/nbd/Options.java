package io.tapdisk.internal.nbd;

import static io.tapdisk.internal.net.Protocol.EXPORT_NAME_PADDING;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.net.Protocol;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Answers the options of a handshake, and remembers what was agreed. There is one export. */
final class Options {
    /** Our own numbers for the metadata contexts. */
    static final int ALLOCATION_CONTEXT_ID = 1;

    static final int DIRTY_CONTEXT_ID = 2;

    private static final String EXPORT_NAME = "tapdisk_client";
    private static final int PREFERRED_BLOCK_BYTES = 4096;

    private final Disk disk;
    private final Terms terms;
    private final long size;
    private final boolean readOnly;
    private boolean agreedOnTls;
    private boolean structuredReplies;
    private boolean allocationContext;
    private Optional<DirtyBitmap> dirtyContext = Optional.empty();

    /** The size is the one that the disk has now: NBD cannot tell a client of a later one. */
    Options(Disk disk, Terms terms) {
        this.terms = terms;
        this.disk = disk;
        size = disk.size();
        readOnly = disk.isReadOnly();
    }

    boolean lacksTls() {
        return terms.forcesTls() && !agreedOnTls;
    }

    boolean structuredReplies() {
        return structuredReplies;
    }

    boolean allocationContext() {
        return allocationContext;
    }

    Optional<DirtyBitmap> dirtyContext() {
        return dirtyContext;
    }

    void describeOldstyle(ByteBuffer out) {
        out.putLong(size).putInt(transmissionFlags()).put(new byte[EXPORT_NAME_PADDING]);
    }

    /** Appends the replies to {@code out}. */
    Progress answer(int option, ByteBuffer data, boolean noZeroes, ByteBuffer out) {
        try {
            if (lacksTls()) {
                return answerInPlaintext(option, data, out);
            } else if (!terms.exportName().isEmpty() && namesAnotherExport(option, data.duplicate())) {
                return refuse(out, option, Protocol.REP_ERR_UNKNOWN, "there is no such export");
            }
            return answerWellFormed(option, data, noZeroes, out);
        } catch (BufferUnderflowException malformed) {
            reply(out, option, Protocol.REP_ERR_INVALID, 0);
            return Progress.NEEDS_BYTES;
        }
    }

    /** Nothing is told of the export, and nothing is remembered that someone in between could have said. */
    private Progress answerInPlaintext(int option, ByteBuffer data, ByteBuffer out) {
        if (option != Protocol.OPT_STARTTLS && option != Protocol.OPT_ABORT) {
            return refuseWithoutTls(out, option);
        }
        if (option == Protocol.OPT_STARTTLS) {
            requireEnd(data);
            agreedOnTls = true;
        }
        reply(out, option, Protocol.REP_ACK, 0);
        return agreedOnTls ? Progress.NEEDS_TLS : Progress.ENDED;
    }

    private boolean namesAnotherExport(int option, ByteBuffer data) {
        return switch (option) {
            case Protocol.OPT_EXPORT_NAME -> !terms.accepts(UTF_8.decode(data).toString());
            case Protocol.OPT_INFO, Protocol.OPT_GO, Protocol.OPT_LIST_META_CONTEXT, Protocol.OPT_SET_META_CONTEXT ->
                !terms.accepts(string(data));
            default -> false;
        };
    }

    static Progress refuseWithoutTls(ByteBuffer out, int option) {
        return refuse(out, option, Protocol.REP_ERR_TLS_REQD, "this server requires TLS");
    }

    /** The oldest way of choosing an export has no error but the end of the connection. */
    static Progress refuse(ByteBuffer out, int option, int error, String why) {
        if (option == Protocol.OPT_EXPORT_NAME) {
            return Progress.ENDED;
        }
        reply(out, option, error, why.length()).put(why.getBytes(US_ASCII));
        return Progress.NEEDS_BYTES;
    }

    private Progress answerWellFormed(int option, ByteBuffer data, boolean noZeroes, ByteBuffer out) {
        switch (option) {
            case Protocol.OPT_EXPORT_NAME -> {
                out.putLong(size).putShort(transmissionFlags()).put(new byte[noZeroes ? 0 : EXPORT_NAME_PADDING]);
                return Progress.AGREED;
            }
            case Protocol.OPT_ABORT -> {}
            case Protocol.OPT_LIST -> {
                requireEnd(data);
                byte[] name = (terms.exportName().isEmpty() ? EXPORT_NAME : terms.exportName()).getBytes(UTF_8);
                reply(out, option, Protocol.REP_SERVER, Integer.BYTES + name.length)
                        .putInt(name.length)
                        .put(name);
            }
            case Protocol.OPT_STRUCTURED_REPLY -> {
                requireEnd(data);
                structuredReplies = true;
            }
            case Protocol.OPT_INFO, Protocol.OPT_GO -> describeExport(option, data, out);
            case Protocol.OPT_LIST_META_CONTEXT, Protocol.OPT_SET_META_CONTEXT -> {
                if (option == Protocol.OPT_SET_META_CONTEXT && !structuredReplies) {
                    reply(out, option, Protocol.REP_ERR_INVALID, 0);
                    return Progress.NEEDS_BYTES;
                }
                matchContexts(option, data, out);
            }
            default -> {
                boolean secondTls = option == Protocol.OPT_STARTTLS && agreedOnTls;
                reply(out, option, secondTls ? Protocol.REP_ERR_INVALID : Protocol.REP_ERR_UNSUP, 0);
                return Progress.NEEDS_BYTES;
            }
        }
        reply(out, option, Protocol.REP_ACK, 0);
        return switch (option) {
            case Protocol.OPT_GO -> Progress.AGREED;
            case Protocol.OPT_ABORT -> Progress.ENDED;
            default -> Progress.NEEDS_BYTES;
        };
    }

    /** The block sizes restrict nothing that a client may assume by default, so they are sent unasked. */
    private void describeExport(int option, ByteBuffer data, ByteBuffer out) {
        string(data);
        for (int requests = Short.toUnsignedInt(data.getShort()); requests > 0; requests--) {
            data.getShort();
        }
        requireEnd(data);
        reply(out, option, Protocol.REP_INFO, 12)
                .putShort((short) Protocol.INFO_EXPORT)
                .putLong(size)
                .putShort(transmissionFlags());
        reply(out, option, Protocol.REP_INFO, 14)
                .putShort((short) Protocol.INFO_BLOCK_SIZE)
                .putInt(1)
                .putInt(PREFERRED_BLOCK_BYTES)
                .putInt(Disk.MAX_TRANSFER_BYTES);
    }

    private void matchContexts(int option, ByteBuffer data, ByteBuffer out) {
        boolean listing = option == Protocol.OPT_LIST_META_CONTEXT;
        if (!listing) {
            allocationContext = false;
            dirtyContext = Optional.empty();
        }
        string(data);
        List<String> queries = new ArrayList<>();
        for (long count = Integer.toUnsignedLong(data.getInt()); count > 0; count--) {
            queries.add(string(data));
        }
        requireEnd(data);
        if (matches(Protocol.ALLOCATION_CONTEXT, queries, listing)) {
            allocationContext |= !listing;
            nameContext(out, option, listing ? 0 : ALLOCATION_CONTEXT_ID, Protocol.ALLOCATION_CONTEXT);
        }
        Optional<DirtyBitmap> bitmap =
                DirtyBitmap.of(disk).filter(offered -> matches(offered.name(), queries, listing));
        if (bitmap.isPresent()) {
            dirtyContext = listing ? dirtyContext : bitmap;
            nameContext(
                    out, option, listing ? 0 : DIRTY_CONTEXT_ID, bitmap.get().name());
        }
    }

    /** A list may ask for all contexts, or for all that start with a namespace. */
    private static boolean matches(String context, List<String> queries, boolean listing) {
        return queries.contains(context)
                || (listing
                        && (queries.isEmpty()
                                || queries.stream()
                                        .anyMatch(query -> query.endsWith(":") && context.startsWith(query))));
    }

    private static void nameContext(ByteBuffer out, int option, int id, String name) {
        byte[] bytes = name.getBytes(UTF_8);
        reply(out, option, Protocol.REP_META_CONTEXT, Integer.BYTES + bytes.length)
                .putInt(id)
                .put(bytes);
    }

    /** Connections share one disk and no cache, so a flush on any covers all: that is what multi-conn promises. */
    private short transmissionFlags() {
        int writing = Protocol.FLAG_SEND_FUA | Protocol.FLAG_SEND_TRIM | Protocol.FLAG_SEND_WRITE_ZEROES;
        return (short) (Protocol.FLAG_HAS_FLAGS
                | Protocol.FLAG_SEND_FLUSH
                | Protocol.FLAG_CAN_MULTI_CONN
                | (readOnly ? Protocol.FLAG_READ_ONLY : writing)
                | (structuredReplies ? Protocol.FLAG_SEND_DF : 0));
    }

    static ByteBuffer reply(ByteBuffer out, int option, int type, int length) {
        return out.putLong(Protocol.REP_MAGIC).putInt(option).putInt(type).putInt(length);
    }

    private static String string(ByteBuffer data) {
        int length = data.getInt();
        if (length < 0 || length > data.remaining()) {
            throw new BufferUnderflowException();
        }
        byte[] bytes = new byte[length];
        data.get(bytes);
        return new String(bytes, UTF_8);
    }

    private static void requireEnd(ByteBuffer data) {
        if (data.hasRemaining()) {
            throw new BufferUnderflowException();
        }
    }
}
