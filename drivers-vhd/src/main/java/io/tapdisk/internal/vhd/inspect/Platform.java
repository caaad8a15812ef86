package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.internal.vhd.format.Locator;
import java.util.Arrays;
import java.util.Optional;

/** The kinds of parent locator that the specification has. */
enum Platform {
    MACX(Locator.MACX),
    W2KU(Locator.W2KU),
    W2RU(Locator.W2RU),
    MAC(0x4D616320),
    WI2K(0x5769326B),
    WI2R(0x57693272);

    private final int code;

    Platform(int code) {
        this.code = code;
    }

    static Optional<Platform> of(int code) {
        return Arrays.stream(values()).filter(kind -> kind.code == code).findFirst();
    }
}
