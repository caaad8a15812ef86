package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.edit.JournalledResize;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "revert",
        description = "Undoes an interrupted resize, and removes its journal.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util revert -n disk.vhd -j disk.journal")
final class RevertCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @Option(
            names = "-j",
            required = true,
            paramLabel = "JOURNAL",
            description = "The journal that the resize was given.")
    private Path journal = Path.of("");

    @Override
    public Integer call() throws DiskException {
        LinuxStorage storage = LinuxStorage.blocking();
        String failure = "opening journal failed";
        try (ImageFile image = editor.get(failure, () -> editor.lock(storage));
                ImageFile undoLog = editor.get(failure, () -> storage.open(journal, Access.WRITE))) {
            editor.run("reverting journal failed", () -> JournalledResize.revert(image, undoLog, storage));
            return 0;
        }
    }
}
