package io.tapdisk.internal.nbd;

import static io.tapdisk.internal.net.Protocol.OPTION_CODE;
import static io.tapdisk.internal.net.Protocol.OPTION_HEADER_BYTES;
import static io.tapdisk.internal.net.Protocol.OPTION_LENGTH;

import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;

/** The framing of the handshake. It takes one option at a time, so one reply buffer serves. */
final class Handshake implements Outbox.Reply, AutoCloseable {
    private static final int MAX_OPTION_BYTES = 64 << 10;
    private static final String TOO_BIG = "the limit for an option is " + MAX_OPTION_BYTES + " bytes";
    private static final int REPLY_BYTES = Protocol.MAX_STRING_BYTES + Memory.PAGE_BYTES;
    private static final int KNOWN_FLAGS = Protocol.FLAG_FIXED_NEWSTYLE | Protocol.FLAG_NO_ZEROES;

    private final Inbox inbox;
    private final Outbox outbox;
    private final Options options;
    private final Mapping memory = Mapping.anonymous(REPLY_BYTES);
    private final ByteBuffer out = Memory.view(memory.address(), REPLY_BYTES).asByteBuffer();
    private boolean greetingIsAll;
    private boolean hasClientFlags;
    private boolean noZeroes;
    private long unwantedBytes;

    Handshake(Inbox inbox, Outbox outbox, Options options) {
        this.inbox = inbox;
        this.outbox = outbox;
        this.options = options;
    }

    void greet(boolean oldstyle) {
        greetingIsAll = oldstyle;
        out.putLong(Protocol.NBDMAGIC);
        if (oldstyle) {
            options.describeOldstyle(out.putLong(Protocol.CLISERV_MAGIC));
        } else {
            out.putLong(Protocol.IHAVEOPT).putShort((short) KNOWN_FLAGS);
        }
        outbox.add(this);
    }

    Progress advance() {
        if (out.position() > 0) {
            return Progress.NEEDS_ROOM;
        }
        if (greetingIsAll) {
            return Progress.AGREED;
        }
        if (!hasClientFlags) {
            if (inbox.available() < Integer.BYTES) {
                return Progress.NEEDS_BYTES;
            }
            int flags = Memory.getIntBigEndian(inbox.peek());
            if ((flags & ~KNOWN_FLAGS) != 0) {
                return Progress.ENDED;
            }
            inbox.skip(Integer.BYTES);
            hasClientFlags = true;
            noZeroes = (flags & Protocol.FLAG_NO_ZEROES) != 0;
        }
        unwantedBytes -= inbox.skipUpTo(unwantedBytes);
        return inbox.available() < OPTION_HEADER_BYTES ? Progress.NEEDS_BYTES : takeOption();
    }

    private Progress takeOption() {
        int option = Memory.getIntBigEndian(inbox.peek() + OPTION_CODE);
        long length = Integer.toUnsignedLong(Memory.getIntBigEndian(inbox.peek() + OPTION_LENGTH));
        boolean tooBig = length > MAX_OPTION_BYTES;
        if (Memory.getLongBigEndian(inbox.peek()) != Protocol.IHAVEOPT
                || (tooBig && option == Protocol.OPT_EXPORT_NAME)) {
            return Progress.ENDED;
        }
        Progress progress;
        if (tooBig) {
            inbox.skip(OPTION_HEADER_BYTES);
            unwantedBytes = length;
            progress = options.lacksTls()
                    ? Options.refuseWithoutTls(out, option)
                    : Options.refuse(out, option, Protocol.REP_ERR_TOO_BIG, TOO_BIG);
        } else if (inbox.available() < OPTION_HEADER_BYTES + length) {
            return Progress.NEEDS_BYTES;
        } else {
            ByteBuffer data =
                    Memory.view(inbox.peek() + OPTION_HEADER_BYTES, length).asByteBuffer();
            progress = options.answer(option, data, noZeroes, out);
            inbox.skip(OPTION_HEADER_BYTES + (int) length);
        }
        if (progress == Progress.NEEDS_TLS && inbox.available() > 0) {
            // Anyone on the way could have added those bytes, and they would pass for protected.
            out.clear();
            return Progress.ENDED;
        }
        if (out.position() > 0) {
            outbox.add(this);
        }
        return progress == Progress.NEEDS_BYTES ? Progress.NEEDS_ROOM : progress;
    }

    @Override
    public long headerAddress() {
        return memory.address();
    }

    @Override
    public int headerBytes() {
        return out.position();
    }

    @Override
    public long payloadAddress() {
        return 0;
    }

    @Override
    public int payloadBytes() {
        return 0;
    }

    @Override
    public void release() {
        out.clear();
    }

    @Override
    public void close() {
        memory.close();
    }
}
