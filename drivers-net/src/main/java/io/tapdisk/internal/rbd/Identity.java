package io.tapdisk.internal.rbd;

import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Who connects, and by which configuration file. librados takes every other setting from {@code CEPH_ARGS}, but leaves
 * these two to its caller.
 *
 * @param conf empty to have Ceph search its usual places
 */
record Identity(String user, Optional<Path> conf) {
    static Identity of(RbdName name, Map<String, String> environment) {
        List<String> arguments =
                List.of(environment.getOrDefault("CEPH_ARGS", "").split("[\\s=]+", -1));
        return new Identity(
                name.option("id")
                        .or(() -> valueOf(arguments, "--id", "--user"))
                        .or(() -> valueOf(arguments, "--name", "-n").map(full -> full.replaceFirst("^client\\.", "")))
                        .orElse("admin"),
                name.option("conf")
                        .or(() -> valueOf(arguments, "--conf", "-c"))
                        .or(() -> Optional.ofNullable(environment.get("CEPH_CONF")))
                        .filter(path -> !path.isEmpty())
                        .map(path -> Path.of(path).toAbsolutePath()));
    }

    private static Optional<String> valueOf(List<String> arguments, String flag, String synonym) {
        int at = Math.max(arguments.lastIndexOf(flag), arguments.lastIndexOf(synonym));
        return at >= 0 && at + 1 < arguments.size() ? Optional.of(arguments.get(at + 1)) : Optional.empty();
    }
}
