package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** How much memory a domain has, or may have. */
abstract class MemorySize extends DomainCommand {
    private static final Pattern SIZE = Pattern.compile("(?i)([0-9]{1,12})([kmg]?)");

    @Parameters(index = "1", paramLabel = "MIB", description = "In MiB, or with K, M or G after it.")
    private String size = "";

    final long mebibytes() throws DiskException {
        Matcher parts = SIZE.matcher(size);
        long mebibytes = !parts.matches()
                ? 0
                : switch (parts.group(2).toLowerCase(Locale.ROOT)) {
                    case "k" -> Long.parseLong(parts.group(1)) >> 10;
                    case "g" -> Long.parseLong(parts.group(1)) << 10;
                    default -> Long.parseLong(parts.group(1));
                };
        if (mebibytes < 1 || mebibytes > Integer.MAX_VALUE) {
            throw mistake("'" + size + "' is not a size of at least 1 MiB, such as 512 or 2G.");
        }
        return mebibytes;
    }

    @Command(description = "Asks a guest to balloon to this much memory.", footer = "  xm mem-set web1 512")
    static final class Target extends MemorySize {
        @Override
        void run() throws DiskException {
            long target = mebibytes();
            change(running -> xl().run("mem-set", running.id(), target + "m"), stored -> {
                long most = stored.settings().number("maxmem", 0, Long.MAX_VALUE, stored.memory());
                return stored.with("memory", target).with("maxmem", Math.max(most, target));
            });
        }
    }

    @Command(description = "Sets the most memory that a domain may have.", footer = "  xm mem-max web1 2G")
    static final class Max extends MemorySize {
        @Override
        void run() throws DiskException {
            long most = mebibytes();
            change(running -> xl().run("mem-max", running.id(), most + "m"), stored -> stored.with("maxmem", most));
        }
    }
}
