package io.tapdisk.internal.nbd;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.internal.disk.Disk;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;

/** Answers the options of a handshake, and remembers what was agreed. There is one export, under any name. */
final class Options {
    private static final String EXPORT_NAME = "tapdisk_client";
    private static final String ALLOCATION = "base:allocation";
    private static final int EXPORT_NAME_PADDING = 124;
    private static final int PREFERRED_BLOCK_BYTES = 4096;

    private final long size;
    private final boolean readOnly;
    private boolean structuredReplies;
    private boolean allocationContext;

    Options(long size, boolean readOnly) {
        this.size = size;
        this.readOnly = readOnly;
    }

    boolean structuredReplies() {
        return structuredReplies;
    }

    boolean allocationContext() {
        return allocationContext;
    }

    void describeOldstyle(ByteBuffer out) {
        out.putLong(size).putInt(transmissionFlags()).put(new byte[EXPORT_NAME_PADDING]);
    }

    /** Appends the replies to {@code out}. */
    Progress answer(int option, ByteBuffer data, boolean noZeroes, ByteBuffer out) {
        try {
            return answerWellFormed(option, data, noZeroes, out);
        } catch (BufferUnderflowException malformed) {
            reply(out, option, Protocol.REP_ERR_INVALID, 0);
            return Progress.NEEDS_BYTES;
        }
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
                reply(out, option, Protocol.REP_SERVER, Integer.BYTES + EXPORT_NAME.length())
                        .putInt(EXPORT_NAME.length())
                        .put(EXPORT_NAME.getBytes(US_ASCII));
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
                reply(out, option, Protocol.REP_ERR_UNSUP, 0);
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
        allocationContext &= listing;
        string(data);
        long queries = Integer.toUnsignedLong(data.getInt());
        boolean matched = listing && queries == 0;
        for (; queries > 0; queries--) {
            String query = string(data);
            matched |= query.equals(ALLOCATION) || (listing && query.equals("base:"));
        }
        requireEnd(data);
        if (matched) {
            allocationContext |= !listing;
            reply(out, option, Protocol.REP_META_CONTEXT, Integer.BYTES + ALLOCATION.length())
                    .putInt(listing ? 0 : Protocol.ALLOCATION_CONTEXT_ID)
                    .put(ALLOCATION.getBytes(US_ASCII));
        }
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
