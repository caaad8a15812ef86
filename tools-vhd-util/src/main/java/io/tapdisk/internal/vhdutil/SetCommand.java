package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.edit.Settings;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "set",
        description = "Sets a label that storage managers use. It has no effect on the disk.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util set -n base.vhd -f hidden -v 1")
final class SetCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @Option(names = "-f", required = true, paramLabel = "FIELD", description = "hidden or marker.")
    private String field = "";

    @Option(names = "-v", required = true, paramLabel = "VALUE", description = "From 0 to 255.")
    private long value;

    @Override
    public Integer call() throws DiskException {
        if (!field.equals("hidden") && !field.equals("marker")) {
            editor.print("invalid field " + field);
            throw editor.badUsage("-f takes hidden or marker");
        }
        if (value < 0 || value > 255) {
            editor.print("invalid value " + value);
            throw editor.badUsage("-v takes 0 to 255");
        }
        return editor.edit(LinuxStorage.blocking(), vhd -> {
            if (field.equals("hidden")) {
                Settings.setHidden(vhd, (int) value);
            } else {
                Settings.setMarker(vhd, (int) value);
            }
        });
    }
}
