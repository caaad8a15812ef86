package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.config.Sxp;
import java.util.List;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Prints one of xl's tables of devices in xm's layout, or as SXP. */
abstract class DeviceList extends DomainCommand {
    @Option(
            names = {"-l", "--long"},
            description = "Print SXP.")
    private boolean asSxp;

    /**
     * @param format takes xl's columns
     * @param keys names those columns, with a dash for one that SXP does not have
     */
    final void list(String command, String header, String format, String keys) throws DiskException {
        List<String> names = List.of(keys.split(" ", -1));
        List<List<String>> rows = xl().table(command, guest().id());
        if (!asSxp && !rows.isEmpty()) {
            print(header);
        }
        for (List<String> row : rows) {
            if (row.size() != names.size()) {
                throw new DiskException(Errno.EPROTO, "Cannot read this line of xl " + command + ": " + row);
            } else if (asSxp) {
                print(Sxp.print(Sxp.list(
                        row.getFirst(),
                        IntStream.range(0, row.size())
                                .filter(column -> !names.get(column).equals("-"))
                                .mapToObj(column -> List.of(names.get(column), row.get(column)))
                                .toList())));
            } else {
                printRow(format, row.toArray());
            }
        }
    }

    @Command(description = "Lists a domain's disks.", footer = "  xm block-list web1")
    static final class Blocks extends DeviceList {
        @Override
        void run() throws DiskException {
            list(
                    "block-list",
                    "Vdev  BE handle state evt-ch ring-ref BE-path",
                    "%1$-5s  %2$-3s  0     %4$-3s    %5$-3s    %6$-5s %7$-30s  ",
                    "virtual-device backend-id - state event-channel ring-ref backend");
        }
    }

    @Command(description = "Lists a domain's network interfaces.", footer = "  xm network-list web1")
    static final class Networks extends DeviceList {
        @Override
        void run() throws DiskException {
            list(
                    "network-list",
                    "Idx BE     MAC Addr.     handle state evt-ch tx-/rx-ring-ref BE-path",
                    "%-3s %-3s%-17s    %-3s   %-3s    %-3s   %-5s/%-5s   %-30s  ",
                    "- backend-id mac handle state event-channel tx-ring-ref rx-ring-ref backend");
        }
    }

    @Command(description = "Lists a domain's virtual TPMs.", footer = "  xm vtpm-list web1")
    static final class Vtpms extends DeviceList {
        @Override
        void run() throws DiskException {
            list(
                    "vtpm-list",
                    "Idx  BE handle state evt-ch ring-ref BE-path",
                    "%1$-3s   %2$-3s  %4$-3s   %5$-3s    %6$-3s    %7$-5s %8$-30s  ",
                    "- backend-id uuid handle state event-channel ring-ref backend");
        }
    }
}
