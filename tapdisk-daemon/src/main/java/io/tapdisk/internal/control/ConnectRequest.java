package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Asks a disk to serve a guest's ring.
 *
 * @param terms absent from blktap's message, whose tapback leaves the mode to whoever opened the disk
 * @param machine equal for the domains of one virtual machine, which may write to one disk together
 * @param token that of the {@link RingStatus} of the disk that is meant; empty for any
 */
public record ConnectRequest(
        GuestDevice guest, RingOffer offer, Optional<RingTerms> terms, String machine, String token) {
    private static final int BLKIF_DOMID = 8;
    private static final int BLKIF_DEVID = 12;
    private static final int BLKIF_GREF = 16;
    private static final int BLKIF_ORDER = 48;
    private static final int BLKIF_PROTO = 52;
    private static final int BLKIF_PORT = 312;
    private static final int BLKIF_MAX_ORDER = 3;
    private static final int PROTOCOL_NATIVE = 1;
    private static final int PROTOCOL_X86_32 = 2;
    private static final int PROTOCOL_X86_64 = 3;

    public Message encode(int minor) {
        RingTerms given = terms.orElseThrow();
        return Message.request(
                MessageType.RING_CONNECT,
                minor,
                fieldsOf(guest)
                        .with(
                                "pages",
                                offer.pages().stream()
                                        .map(Integer::toUnsignedString)
                                        .collect(Collectors.joining(" ")))
                        .with("port", Integer.toUnsignedString(offer.port()))
                        .with("x86_32", offer.is32Bit())
                        .with("read-only", given.readOnly())
                        .with("discard", given.discards())
                        .with("write-through", given.writeThrough())
                        .with("machine", machine)
                        .with("token", token));
    }

    public static ConnectRequest decode(Message message) throws DiskException {
        if (message.requestType() == MessageType.XENBLKIF_CONNECT) {
            return decodeBlktaps(message);
        }
        Fields fields = message.fields();
        try {
            return new ConnectRequest(
                    guestIn(message),
                    RingOffer.of(
                            Arrays.stream(fields.text("pages").split(" ", -1))
                                    .map(Integer::parseUnsignedInt)
                                    .toList(),
                            Integer.parseUnsignedInt(fields.text("port")),
                            fields.flag("x86_32")),
                    Optional.of(new RingTerms(
                            fields.flag("read-only"), fields.flag("discard"), fields.flag("write-through"))),
                    fields.text("machine"),
                    fields.text("token"));
        } catch (NumberFormatException e) {
            throw new DiskException(Errno.EINVAL, "the fields pages and port must be numbers of 32 bits");
        }
    }

    private static ConnectRequest decodeBlktaps(Message message) throws DiskException {
        ByteBuffer body = message.body();
        int order = body.getInt(BLKIF_ORDER);
        int protocol = body.getInt(BLKIF_PROTO);
        if (order < 0 || order > BLKIF_MAX_ORDER || protocol < PROTOCOL_NATIVE || protocol > PROTOCOL_X86_64) {
            throw new DiskException(Errno.EINVAL, "there is no ring of order " + order + " and protocol " + protocol);
        }
        List<Integer> pages = IntStream.range(0, 1 << order)
                .mapToObj(page -> body.getInt(BLKIF_GREF + page * Integer.BYTES))
                .toList();
        GuestDevice guest = guestIn(message);
        return new ConnectRequest(
                guest,
                RingOffer.of(pages, body.getInt(BLKIF_PORT), protocol == PROTOCOL_X86_32),
                Optional.empty(),
                "domain " + guest.domain(),
                "");
    }

    public static Message disconnecting(GuestDevice guest) {
        Message message = Message.request(MessageType.XENBLKIF_DISCONNECT, 0);
        message.body().putInt(BLKIF_DOMID, guest.domain()).putInt(BLKIF_DEVID, guest.device());
        return message;
    }

    /** The size, in bytes, is the one that the asker knows. */
    public static Message waiting(int minor, GuestDevice guest, long size) {
        return Message.request(MessageType.RING_WAIT, minor, fieldsOf(guest).with("size", size));
    }

    private static Fields fieldsOf(GuestDevice guest) {
        return new Fields().with("domain", guest.domain()).with("device", guest.device());
    }

    /** Returns the device that any of the messages about a ring names. */
    public static GuestDevice guestIn(Message message) throws DiskException {
        return message.requestType().isOurs()
                ? GuestDevice.of(
                        message.fields().number("domain"), message.fields().number("device"))
                : GuestDevice.of(
                        message.body().getInt(BLKIF_DOMID), message.body().getInt(BLKIF_DEVID));
    }
}
