package io.tapdisk.internal.control;

import java.util.Arrays;
import java.util.Optional;

/** The requests that a daemon answers. A reply has the next number, or is an error. */
public enum MessageType {
    PID(3),
    ATTACH(5),
    OPEN(7),
    PAUSE(9),
    RESUME(11),
    CLOSE(13),
    DETACH(15),
    LIST(19),
    STATS(21),
    /** Answered as a close. */
    FORCE_CLOSE(23),
    XENBLKIF_CONNECT(24),
    /** Names a guest's device, and no minor. */
    XENBLKIF_DISCONNECT(26),
    DISK_INFO(28),
    /** This and the rest are ours, numbered well clear of blktap's. */
    DESCRIBE(0x1001),
    /** Close, detach and free in one, so that a client that gives up halfway leaves no idle daemon. */
    DESTROY(0x1003),
    SNAPSHOT(0x1005),
    /** An open with what blktap's has no room for. */
    SERVE(0x1007),
    RECOVER(0x1009),
    /** Answered when the merge has ended. */
    COMMIT(0x100b),
    COMMIT_PROGRESS(0x100d),
    COMMIT_CANCEL(0x100f),
    RESIZE(0x1011),
    /** With no fields it only asks. */
    THROTTLE(0x1023),
    /** A connect with what blktap's has no room for. */
    RING_CONNECT(0x1013),
    RING_STATUS(0x1015),
    /** Answered when a ring has ended or its disk has grown, or after a while. */
    RING_WAIT(0x1017),
    /** Answered when the mirror is in step, or switched over. */
    MIRROR(0x1019),
    MIRROR_PROGRESS(0x101b),
    MIRROR_CANCEL(0x101d);

    static final int ERROR = 1;

    private final int request;

    MessageType(int request) {
        this.request = request;
    }

    int request() {
        return request;
    }

    int reply() {
        return (this == FORCE_CLOSE ? CLOSE.request : request) + 1;
    }

    boolean isOurs() {
        return request >= DESCRIBE.request;
    }

    static Optional<MessageType> ofRequest(int number) {
        return Arrays.stream(values()).filter(type -> type.request == number).findFirst();
    }
}
