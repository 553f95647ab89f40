// Starts the page.
import { Chart } from "./components/chart.js";
import { AskInfected, Editor } from "./components/editor.js";
import { Box, Select, Ticks } from "./components/fields.js";
import { Job, Run } from "./components/job.js";
import { Button, Go, Menu, Tabs } from "./components/navigation.js";
import { Play } from "./components/play.js";
import { Region } from "./components/region.js";
import { Copy, Download, OpenInFull, Print, Share } from "./components/share.js";
import { Slider } from "./components/slider.js";
import { Table } from "./components/table.js";
import { ThemeSwitch, followSystemTheme } from "./components/theme.js";
import { Upload, recallFiles } from "./components/upload.js";
import { startDash } from "./dash.js";
import { stepLessonByKey } from "./lesson-keys.js";
import { open } from "./live.js";
import { register } from "./markup.js";
import { afterPrinting, beforePrinting } from "./printing.js";

register({ AskInfected, Box, Button, Chart, Copy, Download, Editor, Go, Job, Menu, OpenInFull, Play, Print, Region, Run, Select, Share, Slider, Table, Tabs, ThemeSwitch, Ticks, Upload });
followSystemTheme();
recallFiles();
addEventListener("popstate", () => open(location));
addEventListener("keydown", stepLessonByKey);
addEventListener("beforeprint", beforePrinting);
addEventListener("afterprint", afterPrinting);
startDash(Region);
open(location);
