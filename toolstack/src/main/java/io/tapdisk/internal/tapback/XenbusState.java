package io.tapdisk.internal.tapback;

import java.util.Arrays;

/** What each side of a device publishes in its node {@code state}. */
enum XenbusState {
    /** Also stands for any value that means nothing to a disk. */
    UNKNOWN("0"),
    INITIALISING("1"),
    INIT_WAIT("2"),
    INITIALISED("3"),
    CONNECTED("4"),
    CLOSING("5"),
    CLOSED("6");

    final String number;

    XenbusState(String number) {
        this.number = number;
    }

    static XenbusState parse(String text) {
        return Arrays.stream(values())
                .filter(state -> state.number.equals(text))
                .findFirst()
                .orElse(UNKNOWN);
    }
}
