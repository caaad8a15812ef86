package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.xenstore.Nodes;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.regex.Pattern;

/** The nodes that a guest writes about its device. Each is read once, and parsed strictly. */
record FrontendNodes(Nodes store, String path) {
    private static final Pattern DECIMAL = Pattern.compile("[0-9]{1,10}");
    private static final int MAX_QUOTED_CHARACTERS = 40;
    private static final long MAX_UNSIGNED = 0xFFFFFFFFL;

    String statePath() {
        return path + "/state";
    }

    /** A front end that has vanished is as good as closed. */
    XenbusState state() throws DiskException {
        return store.read(statePath()).map(XenbusState::parse).orElse(XenbusState.CLOSED);
    }

    /** Not in a transaction, since the guest could keep one from ever committing. */
    RingOffer offer() throws DiskException {
        number("multi-queue-num-queues", 1, 1);
        return RingOffer.of(pages(), (int) required("event-channel"), is32Bit());
    }

    private List<Integer> pages() throws DiskException {
        OptionalLong order = number("ring-page-order", 0, RingOffer.MAX_PAGE_ORDER);
        OptionalLong count = order.isPresent()
                ? OptionalLong.of(1L << order.getAsLong())
                : number("num-ring-pages", 1, 1 << RingOffer.MAX_PAGE_ORDER);
        if (count.orElse(1) == 1) {
            // Either name occurs, and the other may be left from an earlier connection.
            return List.of(
                    (int) (count.isPresent() ? either("ring-ref0", "ring-ref") : either("ring-ref", "ring-ref0")));
        }
        List<Integer> pages = new ArrayList<>();
        for (int page = 0; page < count.getAsLong(); page++) {
            pages.add((int) required("ring-ref" + page));
        }
        return pages;
    }

    private boolean is32Bit() throws DiskException {
        String protocol = store.read(path + "/protocol").orElse("x86_64-abi");
        return switch (protocol) {
            case "x86_64-abi", "arm-abi" -> false;
            case "x86_32-abi" -> true;
            default -> throw malformed("protocol", protocol, "x86_64-abi, x86_32-abi or arm-abi");
        };
    }

    private long either(String likelier, String other) throws DiskException {
        OptionalLong value = number(likelier, 0, MAX_UNSIGNED);
        if (value.isEmpty()) {
            value = number(other, 0, MAX_UNSIGNED);
        }
        return value.orElseThrow(() -> missing(likelier));
    }

    private long required(String key) throws DiskException {
        return number(key, 0, MAX_UNSIGNED).orElseThrow(() -> missing(key));
    }

    private OptionalLong number(String key, long least, long most) throws DiskException {
        Optional<String> text = store.read(path + "/" + key);
        if (text.isEmpty()) {
            return OptionalLong.empty();
        }
        long value = DECIMAL.matcher(text.get()).matches() ? Long.parseLong(text.get()) : -1;
        if (value < least || value > most) {
            throw malformed(
                    key, text.get(), least == most ? Long.toString(least) : "a number from " + least + " to " + most);
        }
        return OptionalLong.of(value);
    }

    private static DiskException missing(String key) {
        return new DiskException(Errno.EINVAL, "the guest has written no " + key);
    }

    private static DiskException malformed(String key, String found, String expected) {
        String quoted = found.substring(0, Math.min(found.length(), MAX_QUOTED_CHARACTERS))
                .replaceAll("[^ -~]", "?");
        return new DiskException(Errno.EINVAL, "the guest's " + key + " is '" + quoted + "', expected " + expected);
    }
}
