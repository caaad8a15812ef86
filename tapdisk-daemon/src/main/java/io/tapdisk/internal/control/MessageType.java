package io.tapdisk.internal.control;

import java.util.Arrays;
import java.util.Optional;

/** The requests that a daemon answers. A reply has the next number, or is an error. */
public enum MessageType {
    PID(3),
    PAUSE(9),
    RESUME(11),
    CLOSE(13),
    DETACH(15),
    LIST(19),
    /** This and the next are ours, numbered well clear of blktap's. */
    DESCRIBE(0x1001),
    /** Close and detach in one, so that a client that gives up halfway leaves no idle daemon. */
    DESTROY(0x1003);

    static final int ERROR = 1;

    private final int request;

    MessageType(int request) {
        this.request = request;
    }

    int request() {
        return request;
    }

    int reply() {
        return request + 1;
    }

    static Optional<MessageType> ofRequest(int number) {
        return Arrays.stream(values()).filter(type -> type.request == number).findFirst();
    }
}
