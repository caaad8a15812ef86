package io.tapdisk.internal.img.format;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;

/**
 * What an image says of itself.
 *
 * @param format the name of the format, which for qcow the file decides
 * @param specific QEMU's {@code format-specific} data
 */
public record Facts(
        String format,
        long size,
        OptionalLong clusterBytes,
        Optional<String> backingName,
        Optional<String> backingFormat,
        boolean dirty,
        boolean encrypted,
        List<Facts.InternalSnapshot> snapshots,
        Map<String, Object> specific) {
    public record InternalSnapshot(
            String id, String name, Instant taken, long stateBytes, Duration guestClock, OptionalLong instructions) {}

    public static Facts ofSize(String format, long size) {
        return new Facts(
                format,
                size,
                OptionalLong.empty(),
                Optional.empty(),
                Optional.empty(),
                false,
                false,
                List.of(),
                Map.of());
    }
}
