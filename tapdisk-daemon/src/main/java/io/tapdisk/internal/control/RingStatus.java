package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.frontend.GuestDevice;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * A disk as tapback needs to know it.
 *
 * @param token tells this opening of an image from any other, even one with the same pid and minor
 * @param guests those whose rings are being served
 */
public record RingStatus(String token, long size, List<GuestDevice> guests) {
    private static final Pattern GUEST = Pattern.compile("(\\d{1,9})/(\\d{1,10})");

    public Fields encode() {
        return new Fields()
                .with("token", token)
                .with("size", size)
                .with(
                        "guests",
                        guests.stream()
                                .map(guest -> guest.domain() + "/" + guest.device())
                                .collect(Collectors.joining(" ")));
    }

    public static RingStatus decode(Fields fields) throws DiskException {
        List<GuestDevice> guests = new ArrayList<>();
        for (Matcher guest = GUEST.matcher(fields.text("guests")); guest.find(); ) {
            guests.add(GuestDevice.of(Long.parseLong(guest.group(1)), Long.parseLong(guest.group(2))));
        }
        return new RingStatus(fields.text("token"), fields.number("size"), guests);
    }
}
