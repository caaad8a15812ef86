package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.ServiceLoader;
import java.util.stream.Collectors;

/** Finds and chooses front ends. */
public final class Frontends {
    private Frontends() {}

    public static List<Frontend> installed() {
        return ServiceLoader.load(Frontend.class).stream()
                .map(ServiceLoader.Provider::get)
                .sorted(Comparator.comparingInt(
                        frontend -> frontend.blockDeviceRank().orElse(Integer.MAX_VALUE)))
                .toList();
    }

    /** Returns the front end whose kernel driver numbers this host's disks, if there is one. */
    public static Optional<Frontend> withMinors() {
        return installed().stream()
                .filter(frontend -> frontend.minors().isPresent())
                .findFirst();
    }

    public static Frontend named(String name) throws DiskException {
        List<Frontend> installed = installed();
        for (Frontend frontend : installed) {
            if (frontend.name().equals(name)) {
                return frontend;
            }
        }
        String names = installed.stream().map(Frontend::name).collect(Collectors.joining(", "));
        throw new DiskException(Errno.EINVAL, "unknown front end '" + name + "'; the front ends are " + names);
    }

    /** Returns the named front end, which must work on this host; or nothing if it makes no block device. */
    public static Optional<Frontend> forBlockDevice(String name) throws DiskException {
        Frontend named = named(name);
        if (named.blockDeviceRank().isEmpty() && !name.equals("nbd")) {
            throw new DiskException(
                    Errno.EINVAL, "the front end " + name + " makes no block device; see tapdisk2 --help");
        }
        return named.blockDeviceRank().isPresent()
                ? Optional.of(firstForBlockDevice(List.of(named)))
                : Optional.empty();
    }

    /** Returns the first of {@code candidates} that can make a block device on this host. */
    public static Frontend firstForBlockDevice(List<Frontend> candidates) throws DiskException {
        List<String> obstacles = new ArrayList<>();
        for (Frontend frontend : candidates) {
            if (frontend.blockDeviceRank().isPresent()) {
                Optional<String> obstacle = frontend.obstacle();
                if (obstacle.isEmpty()) {
                    return frontend;
                }
                obstacles.add(frontend.name() + ": " + obstacle.get());
            }
        }
        throw new DiskException(
                Errno.ENOSYS,
                "cannot make a block device (" + String.join("; ", obstacles) + "); tapdisk2 --nbd SOCKET needs none");
    }
}
